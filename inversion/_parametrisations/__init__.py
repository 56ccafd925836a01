"""Parameters in, a layered model out, with its prior and its Moho."""
