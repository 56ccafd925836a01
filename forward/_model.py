"""The layered Earth model that every solver takes."""

import copy
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from forward._errors import InvalidValue

MAX_LAYERS = 1000

# A NumPy array, a JAX array or a tracer; sequences are converted on construction.
Layers = Any


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, eq=False)
class LayeredModel:
    """Homogeneous layers over a half-space.

    The last axis runs over the layers from the top down and ends with the half-space, whose
    thickness is 0. Leading axes are a batch of models; the fields broadcast against each other.
    A model may have up to 1000 layers. Values are checked unless JAX is tracing them.

    Attributes:
        thickness: km, measured vertically beneath the station.
        vp: km/s.
        vs: km/s; 0 in the first layer makes it water. Beside `vsh` it is Vsv.
        density: g/cm³.
        qp: quality factor of P waves; elastic if omitted.
        qs: quality factor of S waves; elastic if omitted.
        strike: degrees from north of each layer's top, which deepens toward strike + 90°.
        dip: degrees of each layer's top.
        anisotropy: percent, hexagonal; positive for a fast axis.
        trend: degrees from north of the symmetry axis.
        plunge: degrees of the symmetry axis below the horizontal.
        vsh: km/s, of S waves that travel and vibrate horizontally; `vs` if omitted. Love waves
            feel both. Rayleigh waves and the body-wave solvers take the layers as isotropic, with
            `vs`.

    Examples:
        >>> crust = LayeredModel([35, 0], vp=[6.3, 8.0], vs=[3.6, 4.5], density=[2.8, 3.3])
        >>> crust.shape
        (2,)
        >>> LayeredModel([[30, 0], [35, 0], [40, 0]], crust.vp, crust.vs, crust.density).shape
        (3, 2)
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
    vsh: Layers | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, as_array(field.name, value))
        _check_shapes(self.arrays())
        _check_values(self)

    @property
    def shape(self) -> tuple[int, ...]:
        """The batch's shape, followed by the number of layers with the half-space."""
        return np.broadcast_shapes(*(np.shape(value) for value in self.arrays().values()))

    def arrays(self) -> dict[str, Layers]:
        """The fields that were given, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def tree_flatten(self) -> tuple[tuple[Any, ...], None]:
        return _each_field(self), None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: tuple[Any, ...]) -> Self:
        # JAX passes placeholders here, which must not meet the constructor's checks.
        model = object.__new__(cls)
        for field, leaf in zip(fields(cls), leaves, strict=True):
            object.__setattr__(model, field.name, leaf)
        return model


_each_field = attrgetter(*(field.name for field in fields(LayeredModel)))


def unchecked_replace(model: LayeredModel, **changes: Layers) -> LayeredModel:
    """A transformed model. The constructor's limits are meant for real rocks, which it is not."""
    changed = copy.copy(model)
    vars(changed).update(changes)
    return changed


def is_traced(value: Any) -> bool:
    return isinstance(value, jax.core.Tracer)


def as_array(name: str, value: Any) -> Layers:
    """Floating-point numbers as a NumPy array, or as the JAX array that they already are."""
    if isinstance(value, jax.Array):
        return value if jnp.issubdtype(value.dtype, jnp.floating) else value.astype(float)
    if not isinstance(value, np.ndarray | float) and any(map(is_traced, jax.tree.leaves(value))):
        return jnp.asarray(value, float)
    try:
        if value is not None:
            return np.asarray(value, float)
    except (TypeError, ValueError):
        pass
    raise InvalidValue(f"{name} must be a number or a rectangular array of numbers, not {value!r}.")


def _check_shapes(arrays: dict[str, Layers]) -> None:
    try:
        shape = np.broadcast_shapes(*(value.shape for value in arrays.values()))
    except ValueError:
        shape = ()
    if not shape or not shape[-1] or arrays["thickness"].shape[-1:] != shape[-1:]:
        listed = ", ".join(f"{name} {value.shape}" for name, value in arrays.items())
        raise InvalidValue(
            f"The model's shapes do not fit together: {listed}. Along its last axis each field "
            "needs one value per layer and one for the half-space, whose thickness is 0."
        )
    if shape[-1] > MAX_LAYERS:
        raise InvalidValue(
            f"The model has {shape[-1]} layers; merge them to {MAX_LAYERS} or fewer."
        )


def _check_values(model: LayeredModel) -> None:
    known = {name: np.asarray(v) for name, v in model.arrays().items() if not is_traced(v)}
    layer = np.arange(model.thickness.shape[-1])

    def require(name: str, valid: np.ndarray, rule: str) -> None:
        if not valid.all():
            values, valid, _ = np.broadcast_arrays(known[name], valid, layer)
            *batch, index = (int(i) for i in np.argwhere(~valid)[0])
            where = f"layer {index + 1}" + (f" of model {batch}" if batch else "")
            raise InvalidValue(
                f"{name} is {values[*batch, index]:g} in {where}; it must be {rule}."
            )

    for name, value in known.items():
        if name in ("qp", "qs"):
            require(name, value >= 1, "at least 1 (Q, not 1/Q); omit it for an elastic model")
        else:
            require(name, np.isfinite(value), "finite")
        match name:
            case "thickness":
                require(name, value >= 0, "0 or more")
                require(name, (value == 0) | (layer < layer[-1]), "0 in the half-space")
            case "vp":
                require(name, (value > 0) & (value < 50), "positive and in km/s")
            case "vs":
                water = (value == 0) & (layer == 0) & (layer < layer[-1])
                require(name, (value > 0) | water, "positive, or 0 in a top layer of water")
                require(name, value < known.get("vp", np.inf), "below vp")
            case "vsh":
                solid = known.get("vs", value) > 0
                valid = np.where(solid, value > 0, value == 0)
                require(name, valid, "positive, or 0 where vs is")
                require(name, value < known.get("vp", np.inf), "below vp")
            case "density":
                require(name, (value > 0) & (value < 50), "positive and in g/cm³")
            case "dip" | "anisotropy":
                limit, unit = (90, "degrees") if name == "dip" else (100, "percent")
                require(name, np.abs(value) < limit, f"between -{limit} and {limit} {unit}")
