"""Receiver functions of dipping and anisotropic layers, by plane-wave ray theory."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._maths import Complex, phasor, separately, stored
from .._model import LayeredModel, as_array, is_traced
from .batching import checked_slowness, in_blocks
from .paths import Step, scattering_steps
from .plane_waves import Medium, Vector, amplitudes, dot, hexagonal, traction, waves
from .synthesis import Synthesis, checked_times, periodic_synthesis, span

MAX_ANISOTROPY = 30.0  # percent


class Arrivals(NamedTuple):
    """The phases at the station, (phases, rays). Direct P is first, at time 0, with vertical 1."""

    time: jax.Array
    radial: jax.Array
    transverse: jax.Array
    vertical: jax.Array


class _Wave(NamedTuple):
    """A plane wave, with the time and depth at which it starts on the station's vertical."""

    slowness: Vector
    displacement: Vector
    time: jax.Array
    depth: jax.Array


def ray_receiver_functions(
    model: LayeredModel,
    slowness: Any,
    back_azimuth: Any,
    gauss: float,
    times: Any,
    multiples: bool = False,
    *,
    anisotropic_layers: Sequence[int] | None = None,
) -> tuple[jax.Array, jax.Array]:
    """Radial and transverse P receiver functions of planar dipping, anisotropic layers.

    The method is that of Frederiksen & Bostock (2000). The traces are R/Z and T/Z of the direct P
    wave and its conversions to S, at their exact times and with the phase shifts of post-critical
    waves. A phase that cannot reach the station is left out; if direct P cannot, both traces are
    zero. The layers are elastic: Q is ignored.

    Args:
        model: one model or a batch. Anisotropy may reach ±30 %.
        slowness: s/km in the half-space; one value, or one for each back-azimuth.
        back_azimuth: degrees, a 1-D array.
        gauss: the a of the filter exp(−ω²/4a²), in rad/s. It cannot be traced.
        times: s after direct P. They cannot be traced.
        multiples: add each interface's first-order free-surface multiples.
        anisotropic_layers: indices of the only layers whose anisotropy counts. Each doubles the
            number of shear phases. By default they are those with any anisotropy, which under a
            JAX transformation has to mean all of them.

    Returns:
        Radial and transverse, each of shape (..., len(back_azimuth), len(times)).
    """
    return projected_ray_receiver_functions(
        model, slowness, back_azimuth, gauss, times, None, multiples, anisotropic_layers
    )


def projected_ray_receiver_functions(
    model: LayeredModel,
    slowness: Any,
    back_azimuth: Any,
    gauss: float,
    times: Any,
    basis: np.ndarray | None,
    multiples: bool = False,
    anisotropic_layers: Sequence[int] | None = None,
) -> tuple[jax.Array, jax.Array]:
    """Both traces times a basis, (len(times), k), from the frequencies that it responds to."""
    times, gauss = checked_times(times, gauss)
    slowness = checked_slowness(model, slowness)
    back_azimuth = as_array("back_azimuth", back_azimuth)
    if back_azimuth.ndim > 1 or slowness.shape not in ((), (1,), back_azimuth.shape):
        raise ValueError(
            f"back_azimuth has shape {back_azimuth.shape} and slowness {slowness.shape}. Give a "
            "1-D array of back-azimuths, and one slowness for all or one for each."
        )
    if not is_traced(back_azimuth) and not np.isfinite(back_azimuth).all():
        raise ValueError("back_azimuth must be finite, in degrees.")
    # Dividing by Z repeats every phase at later times, and multiples make those echoes strong.
    period = max(4 * span(times), 200 / gauss) if multiples else max(2.2 * span(times), 60 / gauss)
    plan = periodic_synthesis(times, gauss, basis, period, 1e-4)
    latest = (period + min(times.min(), 0)) / 2
    anisotropic = _anisotropic(model, anisotropic_layers)
    return _solve(model, slowness, back_azimuth, plan, latest, anisotropic, bool(multiples))


def _anisotropic(model: LayeredModel, chosen: Sequence[int] | None) -> tuple[int, ...]:
    count = model.thickness.shape[-1]
    if chosen is not None and not set(chosen) <= set(range(count)):
        raise ValueError(f"anisotropic_layers is {chosen}; the layers are 0 to {count - 1}.")
    if model.anisotropy is None:
        return ()
    if is_traced(model.anisotropy):
        return tuple(range(count) if chosen is None else sorted(set(chosen)))
    percent = np.abs(np.broadcast_to(model.anisotropy, model.shape)).reshape(-1, count)
    if np.any(percent > MAX_ANISOTROPY):
        raise ValueError(
            f"anisotropy reaches {percent.max():g} %; the limit is {MAX_ANISOTROPY:g}."
        )
    return tuple(np.flatnonzero(percent.any(axis=0)).tolist() if chosen is None else sorted(chosen))


@partial(jax.jit, static_argnames=("anisotropic", "multiples"))
def _solve(
    model: LayeredModel,
    slowness: Any,
    back_azimuth: Any,
    plan: Synthesis,
    latest: float,
    anisotropic: tuple[int, ...],
    multiples: bool,
) -> tuple[jax.Array, jax.Array]:
    *batch, count = model.shape
    shape = (*batch, back_azimuth.size)
    steps = scattering_steps(count, anisotropic, multiples)

    def per_ray(values: jax.Array) -> jax.Array:
        values = jnp.broadcast_to(values.reshape(*batch, 1, -1), (*shape, values.shape[-1]))
        return values.reshape(-1, values.shape[-1]).astype("float32")

    structure = jax.tree.map(per_ray, _structure(model, anisotropic))
    rays = [jnp.broadcast_to(v, shape).ravel().astype("float32") for v in (slowness, back_azimuth)]

    def traces(block: Any) -> list[jax.Array]:
        arrivals = _trace(*block, steps, isotropic=not anisotropic)
        return [plan(ratio) for ratio in _ratios(arrivals, plan.frequencies, latest)]

    radial, transverse = in_blocks(traces, (structure, *rays), 2048)
    shape += (radial.shape[-1],)
    return radial.reshape(shape), transverse.reshape(shape)


def _structure(model: LayeredModel, anisotropic: tuple[int, ...]) -> Any:
    """Each layer's medium, and the depth and downward normal of each interface."""
    given = {name: jnp.broadcast_to(v, model.shape) for name, v in model.arrays().items()}
    zero = jnp.zeros(model.shape)
    layer = np.arange(model.shape[-1])
    strike, dip, trend, plunge = (
        jnp.radians(given.get(name, zero)) for name in ("strike", "dip", "trend", "plunge")
    )
    axis = jnp.cos(plunge) * jnp.cos(trend), jnp.cos(plunge) * jnp.sin(trend), jnp.sin(plunge)
    percent = given.get("anisotropy", zero) * np.isin(layer, anisotropic)
    media = hexagonal(given["vp"], given["vs"], given["density"], percent, axis)

    # The free surface is level, and so is the imaginary interface at which rays start.
    strike, dip = (jnp.append(v, zero[..., :1], axis=-1) for v in (strike, dip * (layer > 0)))
    normal = jnp.sin(dip) * jnp.sin(strike), -jnp.sin(dip) * jnp.cos(strike), jnp.cos(dip)
    return media, jnp.cumulative_sum(given["thickness"], axis=-1, include_initial=True), normal


def _trace(
    structure: Any, slowness: jax.Array, back_azimuth: jax.Array, steps: Step, isotropic: bool
) -> Arrivals:
    media, depths, normals = jax.tree.map(jnp.transpose, structure)
    north, east = jnp.cos(jnp.radians(back_azimuth)), jnp.sin(jnp.radians(back_azimuth))
    zero = jnp.zeros_like(slowness)

    def advance(stack: _Wave, step: Step) -> tuple[_Wave, Any]:
        def pick(tree: Any, index: Any) -> Any:
            return jax.tree.map(lambda v: lax.dynamic_index_in_dim(v, index, keepdims=False), tree)

        def inputs() -> Any:
            sides = pick(media, step.layer), pick(media, jnp.maximum(step.other, 0))
            sides = jax.tree.map(lambda *pair: jnp.stack(pair), *sides)
            plane = pick((depths, normals), step.interface)
            return pick(stack, step.level), pick(media, step.source), sides, *plane

        wave = _scatter(*separately(inputs), step, isotropic)
        stack = jax.tree.map(
            lambda old, new: lax.dynamic_update_index_in_dim(old, new, step.level + 1, 0),
            stack,
            wave,
        )
        return stack, (wave.time, [part.pack() for part in wave.displacement])

    upward = tuple(Complex(zero + value, zero) for value in (0, 0, -1))
    start = _Wave((-slowness * north, -slowness * east, zero - 0.1), upward, zero, depths[-1])
    stack = jax.tree.map(lambda v: jnp.tile(v, (np.max(steps.level) + 2, 1)), start)
    _, results = lax.scan(advance, stack, steps)
    time, (n, e, down) = jax.tree.map(lambda v: v[np.flatnonzero(steps.recorded)], results)

    reached = jnp.abs(down[0]) > 1e-12
    scale = jnp.where(reached, 1 / jnp.where(reached, down[0], 1), 0)
    vertical = (down * scale).at[0].set(1)
    return Arrivals(
        time - time[0], (n * north + e * east) * scale, (e * north - n * east) * scale, vertical
    )


def _scatter(
    wave: _Wave,
    source: Medium,
    sides: Medium,
    depth: jax.Array,
    normal: Vector,
    step: Step,
    isotropic: bool,
) -> _Wave:
    """The wave that leaves an interface. `sides` holds its own medium and the one across from it."""
    incident = wave.displacement, traction(source, wave.displacement, wave.slowness, normal)
    across = dot(wave.slowness, normal)
    along = separately(lambda: [s - across * n for s, n in zip(wave.slowness, normal, strict=True)])
    slowness, *fields = waves(sides, along, normal, step.leaving, isotropic)
    slowness, scattered = jax.tree.map(lambda v: v[:, 0], (slowness, fields))
    tests = jax.tree.map(lambda v: v[:, 1], fields)

    # The air's "waves" are three displacements without traction.
    unit, none = np.eye(3, dtype="float32")[..., None], np.float32(0)
    air = [tuple(Complex(unit[i] * size, none) for i in range(3)) for size in (1, 0)]
    tests = stored(lambda: jax.tree.map(lambda a, b: jnp.where(step.other < 0, a, b), air, tests))
    sizes = amplitudes(tests, scattered, incident)

    def leaving() -> _Wave:
        weights = [
            size * (step.waves[i] * step.arriving * step.leaving) for i, size in enumerate(sizes)
        ]
        own = jax.tree.map(lambda v: v[jnp.argmax(step.waves)], slowness)
        # Energy must flow toward the interface, and the scattered wave must not be evanescent.
        flux = dot(tuple(part.conjugate() for part in incident[0]), incident[1]).real
        travels = step.recorded | (dot(own, normal).imag == 0)
        alive = (flux * step.arriving > 0) & travels
        displacement = tuple(
            dot(weights, [new[i] for i in range(3)]) + old * step.recorded
            for new, old in zip(scattered[0], wave.displacement, strict=True)
        )
        return _Wave(
            tuple(jnp.where(alive, part.real, 0) for part in own),
            jax.tree.map(lambda v: jnp.where(alive, v, 0), displacement),
            wave.time + wave.slowness[2] * (depth - wave.depth),
            depth,
        )

    return stored(leaving)


def _ratios(arrivals: Arrivals, frequencies: jax.Array, latest: float) -> list[jax.Array]:
    """The spectra of R/Z and T/Z, without the phases so late that they could only wrap around."""

    def add(totals: list[jax.Array], phase: Arrivals) -> tuple[list[jax.Array], None]:
        time = phase.time[:, None]
        delay = stored(lambda: phasor(-time * frequencies, jnp.abs(time) < latest))
        terms = (delay * Complex.of(size[:, None]) for size in phase[1:])
        return [total + term.pack() for total, term in zip(totals, terms, strict=True)], None

    direct = [jnp.repeat(size[0, :, None], len(frequencies), axis=1) for size in arrivals[1:]]
    totals, _ = lax.scan(add, direct, jax.tree.map(lambda v: v[1:], arrivals))
    radial, transverse, vertical = map(Complex.of, totals)
    return [(total / vertical).pack() for total in (radial, transverse)]
