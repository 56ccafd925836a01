"""Reversible-jump sampling over the number of layers, with tempering."""

from typing import Any, ClassVar

from inversion._samplers.tempered.sampler import Tempered


class Transdimensional(Tempered):
    """The tempered sampler with births and deaths of layers (Green, 1995)."""

    name: ClassVar[str] = "transd"
    transdimensional: ClassVar[bool] = True
    # The fitted proposals leave the layers alone, so here it takes more heat to change modes.
    efforts: ClassVar[dict[str, dict[str, Any]]] = {
        name: changes | {"max_temperature": max(changes["max_temperature"], 3.0)}
        for name, changes in Tempered.efforts.items()
    }
