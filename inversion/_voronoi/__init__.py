"""The Voronoi cells of a set of models: walks inside them and across them."""
