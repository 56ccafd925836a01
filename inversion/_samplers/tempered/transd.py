"""Reversible-jump sampling over the number of layers, with tempering."""

from typing import ClassVar

from inversion._samplers.tempered.sampler import Tempered


class Transdimensional(Tempered):
    """The tempered sampler with births and deaths of layers (Green, 1995)."""

    name: ClassVar[str] = "transd"
    transdimensional: ClassVar[bool] = True
