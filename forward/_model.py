"""The layered Earth model that every solver takes."""

from dataclasses import dataclass, fields
from typing import Any, Self

import jax

# A NumPy array, a JAX array or a tracer; sequences are converted on construction.
Layers = Any


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, eq=False)
class LayeredModel:
    """Homogeneous layers over a half-space.

    The last axis runs over the layers from the top down and ends with the half-space, whose
    thickness is 0. Leading axes are a batch of models; the fields broadcast against each other.

    Attributes:
        thickness: km, measured vertically beneath the station.
        vp: km/s.
        vs: km/s; 0 in the first layer makes it water.
        density: g/cm³.
        qp: quality factor of P waves; elastic if omitted.
        qs: quality factor of S waves; elastic if omitted.
        strike: degrees from north of each layer's top, which deepens toward strike + 90°.
        dip: degrees of each layer's top.
        anisotropy: percent, hexagonal; positive for a fast axis.
        trend: degrees from north of the symmetry axis.
        plunge: degrees of the symmetry axis below the horizontal.
    """

    thickness: Layers
    vp: Layers
    vs: Layers
    density: Layers
    qp: Layers | None = None
    qs: Layers | None = None
    strike: Layers | None = None
    dip: Layers | None = None
    anisotropy: Layers | None = None
    trend: Layers | None = None
    plunge: Layers | None = None

    def tree_flatten(self) -> tuple[tuple[Any, ...], None]:
        return tuple(getattr(self, field.name) for field in fields(self)), None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: tuple[Any, ...]) -> Self:
        # JAX passes placeholders here, which must not meet the constructor's checks.
        model = object.__new__(cls)
        for field, leaf in zip(fields(cls), leaves, strict=True):
            object.__setattr__(model, field.name, leaf)
        return model
