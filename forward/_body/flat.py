"""Receiver functions of flat, isotropic layers, with all reverberations."""

import warnings
from functools import partial
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._flattening import flatten
from .._maths import stored
from .._model import LayeredModel, is_traced
from .batching import checked_slowness, greatest_in_vmap, in_blocks, over_models
from .propagator import Stack
from .ratio import Processing, components, spectrum
from .synthesis import (
    causal_synthesis,
    checked_times,
    frequency_grid,
    long_synthesis,
    periodic_synthesis,
    span,
)

# Wrap-around up to this size keeps a trace within 1e-3.
_WRAP_AROUND = 5e-4
# An incident component whose real part stays above this share of its mean is minimum phase.
_PHASE_MARGIN = 0.08
_LONG_TRANSFORM = 2**14


def receiver_function(
    model: LayeredModel,
    slowness: Any,
    gauss: float,
    times: Any,
    *,
    phase: Literal["P", "S"] = "P",
    rotation: Literal["RZ", "LQ", "PSV"] = "RZ",
    surface_vp: float | None = None,
    surface_vs: float | None = None,
    water_level: float = 0.0,
    spherical: bool = False,
    return_reliable: bool = False,
) -> Any:
    """Receiver functions of flat, isotropic layers under a plane wave, to 1e-3.

    The trace is the inverse transform of exp(−ω²/4·gauss²)·R(ω)/Z(ω), scaled so that a unit spike
    peaks at 1. Most models need only a short, damped transform. Those for which it would be wrong,
    because Z is not minimum phase or a wave is evanescent, are found and given a long, undamped
    one. If a trace rings for longer than even that, it is flagged.

    Args:
        model: one model or a batch, with or without Q. Velocities are those at 1 Hz.
        slowness: s/km; an array broadcasts against the batch.
        gauss: the a of the filter, in rad/s. It cannot be traced.
        times: s after the direct wave, in any order and spacing. They cannot be traced.
        phase: the incident wave. "S" gives Z/R (or L/Q, P/SV) reversed in time and in sign, so
            that a downward increase in velocity is a positive pulse at a positive time.
        rotation: "RZ"; "LQ", a rotation in the plane of the ray; or "PSV", the free-surface
            transform of Kennett (1991).
        surface_vp: the Vp in km/s that the rotation assumes. By default "PSV" takes the top
            layer's, and "LQ" the angle that removes the direct wave from the converted component.
            Given the incident wave's velocity v, "LQ" turns by asin(slowness·v) instead.
        surface_vs: likewise.
        water_level: the least power of the incident component, as a share of its greatest.
        spherical: apply the Earth-flattening transformation.
        return_reliable: also return, for each model, whether its trace is free of wrap-around.
            Otherwise a RuntimeWarning tells of any that is not, except under a JAX transformation.

    Returns:
        An array of shape (..., len(times)), or that and the flags, of shape (...).
    """
    times, gauss = checked_times(times, gauss)
    processing = _processing(phase, rotation, surface_vp, surface_vs, water_level)
    slowness = checked_slowness(model, slowness, phase)
    for name in ("dip", "anisotropy"):
        values = getattr(model, name)
        if values is not None and not is_traced(values) and np.any(values):
            raise ValueError(f"The model has {name}; use ray_receiver_functions for it.")

    count = int(2 ** np.ceil(np.log2(gauss * _undamped_period(times, gauss) * 3 / np.pi)))
    if processing.causal:
        first = causal_synthesis(times, gauss, None, 1.3, 8.0, 3e-5)
    else:
        first = long_synthesis(times, gauss, count)
    probes = frequency_grid(120 * min(1, 5 / gauss), 5.5 * gauss).astype("float32")
    second = long_synthesis(times, gauss, max(_LONG_TRANSFORM, 4 * count))
    # Compiling the solver for evanescent waves is spared where there are sure to be none.
    evanescent = spherical or is_traced(model.vp) or is_traced(slowness)
    evanescent = bool(evanescent or np.asarray(model.vp).max() * np.asarray(slowness).max() > 0.999)
    plans = first, probes, second
    traces, reliable = _solve(model, slowness, gauss, plans, processing, spherical, evanescent)
    if return_reliable:
        return traces, reliable
    if not is_traced(reliable) and not np.all(flags := np.asarray(reliable)):
        warnings.warn(
            f"{np.sum(~flags)} of {flags.size} receiver functions ring too long to be accurate to "
            "1e-3: their incident component all but vanishes at some frequency. A water_level "
            "shortens the ringing; return_reliable=True tells which they are.",
            RuntimeWarning,
            stacklevel=2,
        )
    return traces


def projected_receiver_function(
    model: LayeredModel,
    slowness: Any,
    gauss: float,
    times: Any,
    basis: np.ndarray,
    *,
    phase: Literal["P", "S"] = "P",
    rotation: Literal["RZ", "LQ", "PSV"] = "RZ",
    surface_vp: float | None = None,
    surface_vs: float | None = None,
    water_level: float = 0.0,
    spherical: bool = False,
) -> jax.Array:
    """`receiver_function(...) @ basis` at a fixed, low cost, for a likelihood.

    Only the frequencies that the basis, (len(times), k), responds to are evaluated, and no model
    gets a second transform. For P waves without a water level, a model whose Z is not minimum
    phase gives the causal expansion of R/Z, and one that P cannot cross gives NaN. Dip and
    anisotropy are ignored.
    """
    times, gauss = checked_times(times, gauss)
    processing = _processing(phase, rotation, surface_vp, surface_vs, water_level)
    basis = np.asarray(basis, float)
    if basis.ndim != 2 or len(basis) != len(times):
        raise ValueError(f"basis has shape {basis.shape}; it needs one row for each time.")
    if processing.causal:
        plan = causal_synthesis(times, gauss, basis, 1.0, 6.0, 1e-4)
    else:
        plan = periodic_synthesis(times, gauss, basis, _undamped_period(times, gauss), 1e-4)
    slowness = checked_slowness(model, slowness, phase)
    return _project(model, slowness, gauss, plan, processing, spherical)


def _undamped_period(times: np.ndarray, gauss: float) -> float:
    return max(4 * span(times), min(256, 640 / gauss), 32 / gauss)


def _processing(
    phase: str, rotation: str, surface_vp: Any, surface_vs: Any, water_level: float
) -> Processing:
    if phase not in ("P", "S"):
        raise ValueError(f"phase is {phase!r}; it must be 'P' or 'S'.")
    if rotation not in ("RZ", "LQ", "PSV"):
        raise ValueError(f"rotation is {rotation!r}; it must be 'RZ', 'LQ' or 'PSV'.")
    if not 0 <= (water_level := float(water_level or 0)) <= 1:
        raise ValueError(f"water_level is {water_level:g}; it must be between 0 and 1.")
    assumed = [None if v is None else float(v) for v in (surface_vp, surface_vs)]
    if any(v is not None and (rotation == "RZ" or not 0 < v < 50) for v in assumed):
        raise ValueError("surface_vp and surface_vs are in km/s, for the rotations 'LQ' and 'PSV'.")
    return Processing(phase, rotation, assumed[0], assumed[1], water_level)


def _stack(model: LayeredModel, slowness: Any, spherical: bool) -> tuple[Stack, tuple[int, ...]]:
    """The models as a flat batch in single precision, and the shape that the batch had."""
    model = flatten(model) if spherical else model
    *batch, layers = np.broadcast_shapes(model.shape, (*np.shape(slowness), 1))
    fields = model.thickness, model.vp, model.vs, model.density, model.qp, model.qs
    fields = jax.tree.map(
        lambda v: jnp.broadcast_to(v, (*batch, layers)).reshape(-1, layers), fields
    )
    stack = Stack(*fields, jnp.broadcast_to(slowness, batch).ravel())
    return jax.tree.map(lambda values: values.astype("float32"), stack), tuple(batch)


def _evanescent(stack: Stack) -> jax.Array:
    return stack.vp.max(axis=-1) * stack.slowness >= 1


@partial(jax.jit, static_argnames=("processing", "spherical"))
def _project(
    model: LayeredModel,
    slowness: Any,
    gauss: float,
    plan: Any,
    processing: Processing,
    spherical: bool,
) -> jax.Array:
    stack, batch = _stack(model, slowness, spherical)
    coefficients = plan(spectrum(stack, plan, gauss, processing))
    if processing.causal:
        coefficients = jnp.where(_evanescent(stack)[:, None], jnp.nan, coefficients)
    return coefficients.reshape(*batch, coefficients.shape[-1])


@partial(jax.jit, static_argnames=("processing", "spherical", "evanescent"))
def _solve(
    model: LayeredModel,
    slowness: Any,
    gauss: float,
    plans: Any,
    processing: Processing,
    spherical: bool,
    evanescent: bool,
) -> tuple[jax.Array, jax.Array]:
    stack, batch = _stack(model, slowness, spherical)
    solver = over_models(partial(_two_passes, processing, evanescent))
    traces, reliable = solver(stack, (gauss, *plans))
    return traces.reshape(*batch, traces.shape[-1]), reliable.reshape(batch)


def _two_passes(
    processing: Processing, evanescent: bool, stack: Stack, shared: Any
) -> tuple[jax.Array, jax.Array]:
    gauss, first, probes, second = shared

    def first_pass(block: Stack) -> tuple[jax.Array, jax.Array]:
        result = first(spectrum(block, first, gauss, processing))
        if not processing.causal:
            return result[0], result[1] < _WRAP_AROUND
        # A function whose real part keeps its sign cannot wind around zero.
        real = stored(components(block, probes, None, processing, False)[1].real)
        margin = (real * (1 / real.mean(axis=-1, keepdims=True))).min(axis=-1)
        return result, (margin > _PHASE_MARGIN) & ~_evanescent(block)

    @partial(jax.checkpoint, static_argnums=0)
    def long_pass(general: bool, one: Stack, _: jax.Array) -> tuple[jax.Array, jax.Array]:
        one = jax.tree.map(lambda values: values[None], one)
        trace, wrapped = second(spectrum(one, second, gauss, processing, general))
        return trace[0], wrapped[0] < _WRAP_AROUND

    traces, settled = in_blocks(first_pass, stack, 16 * (len(first.frequencies) + len(probes)))
    branches = [lambda _, trace: (trace, jnp.array(True)), partial(long_pass, False)]
    if evanescent and processing.causal and stack.qp is None and stack.qs is None:
        branches.append(partial(long_pass, True))

    def second_pass(item: Any) -> tuple[jax.Array, jax.Array]:
        choice, one, trace = item
        longer, reliable = lax.switch(greatest_in_vmap(choice), branches, one, trace)
        return jnp.where(choice > 0, longer, trace), reliable | (choice == 0)

    return lax.map(second_pass, (jnp.where(settled, 0, 1 + _evanescent(stack)), stack, traces))
