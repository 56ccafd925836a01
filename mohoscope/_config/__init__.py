"""The settings of an inversion, one module per kind of data."""
