"""Samplers: a problem and a seed in, draws out. They know no seismology."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from inversion._samplers.base import Sampler

# Name on the command line to module and class.
SAMPLERS = {
    "tempered": ("tempered", "Tempered"),
    "na": ("neighbourhood", "Neighbourhood"),
    "emcee": ("emcee", "Emcee"),
    "transd": ("transd", "Transdimensional"),
    "hedgehog": ("hedgehog", "Hedgehog"),
}


def sampler_class(name: str) -> "type[Sampler]":
    if name not in SAMPLERS:
        raise ValueError(f"There is no sampler {name!r}. Choose from {', '.join(SAMPLERS)}.")
    module, attribute = SAMPLERS[name]
    return getattr(import_module(f"{__name__}.{module}"), attribute)
