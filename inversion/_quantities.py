"""The reported quantities and their units, apart from the models so that figures need no JAX."""

QUANTITIES = {"moho_depth": "km", "mean_vs": "km/s", "mean_vp": "km/s", "vp_vs": ""}
MANTLE_QUANTITIES = {"lid_vs": "km/s", "asthenosphere_vs": "km/s", "lithosphere_base": "km"}
