"""Bayesian inversion of receiver functions and surface-wave dispersion."""

import lazy_loader

from mohoscope import _runtime

_runtime.check_packages()
_runtime.configure_jax()

# The public names are listed in __init__.pyi and load on first use, which keeps start-up short.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
