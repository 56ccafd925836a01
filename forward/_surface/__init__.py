"""Surface waves in flat layers: secular functions, mode counts, roots and what follows."""
