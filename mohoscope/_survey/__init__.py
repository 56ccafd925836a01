"""Many stations from one config: planning, running, and the products."""
