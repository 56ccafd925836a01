"""Process-wide settings that the application makes and the libraries leave alone."""

import os

from platformdirs import user_cache_path


def use_compilation_cache() -> None:
    """Keep compiled kernels between runs, per user. Call it before JAX is imported."""
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(user_cache_path("mohoscope") / "jax"))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
