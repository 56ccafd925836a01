"""Dispersion curves, Rayleigh-wave ellipticity and their sensitivity to the model."""

import math
from functools import lru_cache, partial
from numbers import Integral
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from forward._errors import InvalidValue

from .._calling import Constants, call
from .._flattening import flatten, require_inside_earth
from .._model import LayeredModel, as_array, is_traced, unchecked_replace
from . import secular
from .equivalents import at_periods, for_love_waves
from .medium import Medium, in_blocks, medium_of
from .motion import horizontal_over_vertical
from .roots import root, stand_in

Wave = Literal["rayleigh", "love"]
Velocity = Literal["phase", "group"]

MAX_MODE = 10_000
_SECULAR: dict[str, secular.Secular] = {"rayleigh": secular.rayleigh, "love": secular.love}


class Kernels(NamedTuple):
    """Partial derivatives of a velocity by each layer's values, as (..., periods, layers)."""

    thickness: jax.Array
    vp: jax.Array
    vs: jax.Array
    density: jax.Array


class AnisotropicKernels(NamedTuple):
    """The same for a model with `vsh`, whose `vs` is Vsv."""

    thickness: jax.Array
    vp: jax.Array
    vs: jax.Array
    density: jax.Array
    vsh: jax.Array


def dispersion(
    model: LayeredModel,
    periods: Any,
    wave: Wave = "rayleigh",
    velocity: Velocity = "phase",
    mode: int = 0,
    spherical: bool = False,
    *,
    reference_period: Any = None,
) -> jax.Array:
    """Phase or group velocity of one surface-wave mode, in km/s.

    The layers are taken as flat. Love waves feel `vsh` and `vs`, Rayleigh waves `vs` alone. Dip and
    hexagonal `anisotropy` have no effect, nor has Q without a `reference_period`.
    The secular function is that of Dunkin (1965). Modes are found by counting them, so there is no
    step size to choose.

    Args:
        model: one model or a batch. A first layer with Vs = 0 is water.
        periods: s, in any order.
        wave: "rayleigh" or "love".
        velocity: "phase" or "group".
        mode: 0 for the fundamental, 1 for the first overtone, and so on.
        spherical: whether to correct for the Earth's curvature by flattening the model.
        reference_period: s, at which the model's velocities hold; the body-wave solvers take 1.
            If it is given, a velocity at period T is the model's times (reference_period / T)^γ,
            with γ = arctan(1/Q)/π for the model's `qp` or `qs` (Kjartansson, 1979).

    Returns:
        An array of shape (..., len(periods)). It is NaN where the mode is not trapped, that is,
        where it would be faster than the half-space's Vs (Vsh for Love waves).

    Examples:
        >>> crust = LayeredModel([35, 0], vp=[6.3, 8.0], vs=[3.6, 4.5], density=[2.8, 3.3])
        >>> [round(float(c), 2) for c in dispersion(crust, [5, 100])]
        [3.31, 4.05]
    """
    _require_choice("velocity", velocity, ("phase", "group"))
    periods = _checked(model, periods, wave, mode, spherical)
    reference = _reference(model, reference_period)
    return _curves(model, periods, reference, mode, wave, bool(spherical), (velocity,))[0]


def phase_and_group(
    model: LayeredModel,
    periods: Any,
    wave: Wave = "rayleigh",
    mode: int = 0,
    spherical: bool = False,
    *,
    reference_period: Any = None,
) -> tuple[jax.Array, jax.Array]:
    """Both velocities of `dispersion` from one root search."""
    periods = _checked(model, periods, wave, mode, spherical)
    reference = _reference(model, reference_period)
    phase, group = _curves(
        model, periods, reference, mode, wave, bool(spherical), ("phase", "group")
    )
    return phase, group


def ellipticity(
    model: LayeredModel,
    periods: Any,
    mode: int = 0,
    spherical: bool = False,
    *,
    reference_period: Any = None,
) -> jax.Array:
    """Horizontal over vertical amplitude (H/V) of a Rayleigh mode at the surface or sea floor.

    Positive for retrograde motion and negative for prograde; measurements give its magnitude. It
    is computed as by Tanimoto and Rivera (2008).

    Args:
        model: one model or a batch. A first layer with Vs = 0 is water.
        periods: s, in any order.
        mode: 0 for the fundamental, 1 for the first overtone, and so on.
        spherical: whether to correct for the Earth's curvature by flattening the model.
        reference_period: s, as in `dispersion`.

    Returns:
        An array of shape (..., len(periods)), NaN where the mode is not trapped.

    Examples:
        >>> poisson = LayeredModel([0], vp=[3**0.5 * 3], vs=[3.0], density=[2.7])
        >>> round(float(ellipticity(poisson, [10])[0]), 3)
        0.681
    """
    periods = _checked(model, periods, "rayleigh", mode, spherical)
    reference = _reference(model, reference_period)
    return _curves(model, periods, reference, mode, "rayleigh", bool(spherical), ("ellipticity",))[
        0
    ]


def sensitivity(
    model: LayeredModel,
    periods: Any,
    wave: Wave = "rayleigh",
    velocity: Velocity = "phase",
    mode: int = 0,
    spherical: bool = False,
    *,
    reference_period: Any = None,
) -> Kernels | AnisotropicKernels:
    """Exact partial derivatives of `dispersion`, by implicit differentiation at its roots.

    Args:
        model: one model or a batch.
        periods: s, in any order.
        wave: "rayleigh" or "love".
        velocity: "phase" or "group".
        mode: 0 for the fundamental.
        spherical: whether to correct for the Earth's curvature.
        reference_period: s, as in `dispersion`.

    Returns:
        `thickness`, `vp`, `vs` and `density`, each of shape (..., len(periods), layers): the change
        in km/s for a unit change of that value in one layer, all others being held. Divide by the
        layer's thickness for a kernel per km of depth. NaN where the mode does not exist.
        For a model with `vsh`, that is a fifth.
    """
    _require_choice("velocity", velocity, ("phase", "group"))
    periods = _checked(model, periods, wave, mode, spherical)
    reference = _reference(model, reference_period)
    return _kernels(model, periods, reference, mode, wave, bool(spherical), velocity)


def _require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InvalidValue(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.")


def _checked(model: LayeredModel, periods: Any, wave: str, mode: int, spherical: bool) -> Any:
    """The periods as a 1-D array, once every argument that is not being traced is valid."""
    _require_choice("wave", wave, tuple(_SECULAR))
    if not is_traced(mode) and not (isinstance(mode, Integral) and 0 <= mode <= MAX_MODE):
        raise InvalidValue(
            f"mode must be a whole number from 0 (the fundamental) to {MAX_MODE}, not {mode!r}."
        )
    periods = as_array("periods", periods)
    if periods.ndim > 1:
        raise InvalidValue(f"periods must be a 1-D array, not one of shape {periods.shape}.")
    # For so few values, plain Python is quicker than NumPy.
    values = [] if is_traced(periods) else np.ravel(periods).tolist()
    if bad := [one for one in values if not 0 < one < math.inf]:
        raise InvalidValue(f"periods must be positive and finite, in seconds; found {bad[0]:g}.")
    if spherical:
        require_inside_earth(model)
    return periods if periods.ndim else periods[None]


def _reference(model: LayeredModel, period: Any) -> Any:
    """The reference period once it is valid; None where it has no Q to act on."""
    if period is None:
        return None
    period = as_array("reference_period", period)
    if period.ndim or not (is_traced(period) or 0 < period < np.inf):
        raise InvalidValue(
            f"reference_period must be one positive period in seconds, not {period}."
        )
    return None if model.qp is None and model.qs is None else period


def _curves(
    model: LayeredModel, periods: Any, reference: Any, mode: Any, *settings: Any
) -> list[jax.Array]:
    if is_traced(mode):
        return _compiled_curves(model, periods, reference, mode, *settings)
    return call(_compiled_curves, (model, periods, reference), settings, _constant(int(mode)))


_constant = lru_cache(maxsize=16)(Constants)


@partial(jax.jit, static_argnames=("wave", "spherical", "quantities"))
def _compiled_curves(
    model: LayeredModel,
    periods: jax.Array,
    reference: jax.Array | None,
    mode: jax.Array,
    wave: Wave,
    spherical: bool,
    quantities: tuple[str, ...],
) -> list[jax.Array]:
    batch = model.shape[:-1]
    grid = jnp.broadcast_to(periods[:, None], (len(periods), int(np.prod(batch))))
    curves = _solve(model, grid, reference, mode, wave, spherical, quantities)
    return [curve.T.reshape(*batch, len(periods)) for curve in curves]


@partial(jax.jit, static_argnames=("wave", "spherical", "velocity"))
def _kernels(
    model: LayeredModel,
    periods: jax.Array,
    reference: jax.Array | None,
    mode: jax.Array,
    wave: Wave,
    spherical: bool,
    velocity: Velocity,
) -> Kernels | AnisotropicKernels:
    """Each period gets its own copy of the model, so that one reverse pass serves them all."""
    shape = (*model.shape[:-1], len(periods), model.shape[-1])
    copies = jax.tree.map(
        lambda field: jnp.broadcast_to(jnp.broadcast_to(field, model.shape)[..., None, :], shape),
        model,
    )
    grid = jnp.broadcast_to(periods, shape[:-1]).reshape(1, -1)

    def total(varied: dict[str, jax.Array]) -> tuple[jax.Array, jax.Array]:
        changed = unchecked_replace(copies, **varied)
        (curve,) = _solve(changed, grid, reference, mode, wave, spherical, (velocity,))
        return jnp.nansum(curve), jnp.isnan(curve).reshape(*shape[:-1], 1)

    kind = Kernels if model.vsh is None else AnisotropicKernels
    varied = {name: getattr(copies, name) for name in kind._fields}
    kernels, missing = jax.grad(total, has_aux=True)(varied)
    return kind(**{name: jnp.where(missing, jnp.nan, one) for name, one in kernels.items()})


def _solve(
    model: LayeredModel,
    periods: jax.Array,
    reference: jax.Array | None,
    mode: jax.Array,
    wave: Wave,
    spherical: bool,
    quantities: tuple[str, ...],
) -> list[jax.Array]:
    """The quantities in the shape of `periods`, which is (periods, models in the batch)."""
    if not periods.size:
        return [jnp.zeros_like(periods) for _ in quantities]
    periods = periods.astype(float)
    model = jax.tree.map(lambda field: field.astype(float), model)
    if spherical:
        model = flatten(model, wave)
    if reference is None:
        return _solve_layers(model, periods, mode, wave, quantities)
    dispersed, row = at_periods(model, periods, reference), periods.reshape(1, -1)
    curves = _solve_layers(dispersed, row, mode, wave, quantities, anelastic=True)
    return [curve.reshape(periods.shape) for curve in curves]


def _solve_layers(
    model: LayeredModel,
    periods: jax.Array,
    mode: jax.Array,
    wave: Wave,
    quantities: tuple[str, ...],
    anelastic: bool = False,
) -> list[jax.Array]:
    """The velocities are taken as they are; `anelastic` lets Q act on the group velocity."""
    if wave == "love":
        model = for_love_waves(model)

    def solve_block(medium: Medium) -> list[jax.Array]:
        found = root(_SECULAR[wave], medium, mode)
        u = stand_in(found)
        formulae = {
            "phase": lambda: secular.phase_velocity(u),
            "group": lambda: secular.group_velocity(_SECULAR[wave], u, medium),
            "ellipticity": lambda: horizontal_over_vertical(u, medium),
        }
        return [jnp.where(jnp.isnan(found), jnp.nan, formulae[name]()) for name in quantities]

    results = in_blocks(solve_block, medium_of(model, periods, anelastic and "group" in quantities))
    half_space_vs = jnp.broadcast_to(model.vs, model.shape)[..., -1].ravel()
    curves = []
    for name, result in zip(quantities, results, strict=True):
        result = result.reshape(periods.shape)
        missing = jnp.isnan(result) | ~(periods > 0)
        unit = 1 if name == "ellipticity" else half_space_vs
        curves.append(jnp.where(missing, jnp.nan, jnp.where(missing, 0, result) * unit))
    return curves
