"""A flat list of problems, one for each model and period, in the form the kernels read."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from .._model import LayeredModel
from .vertical import inverse

# A vector carried up the stack, and the modes counted on the way.
State = tuple[tuple[jax.Array, ...], jax.Array]

_VECTOR = 8  # problems per SIMD instruction
_BLOCK = 2048  # problems solved together: they stay in cache, and all wait for the slowest
_MOST_UNROLLED = 16  # layers; compiling more as one loop takes longer than it saves
_RANGE = 2.0**24


class Layer(NamedTuple):
    """Velocities are in units of the half-space's Vs, and lengths in units of that Vs over ω."""

    thickness: jax.Array
    p: jax.Array  # 1/Vp²
    s: jax.Array  # 1/Vs²
    contrast: jax.Array  # density over that of the layer below


class Medium(NamedTuple):
    """Every array ends in the axis that runs over the problems."""

    layers: Layer  # the solid ones, from the bottom up
    half_space_p: jax.Array
    water_p: jax.Array
    water_depth: jax.Array  # 0 on land

    def at_frequency(self, factor: jax.Array) -> "Medium":
        """The same problems at a multiple of their frequency."""
        layers = self.layers._replace(thickness=self.layers.thickness * factor)
        return self._replace(layers=layers, water_depth=self.water_depth * factor)


def medium_of(model: LayeredModel, periods: jax.Array) -> Medium:
    """The problems in the order of `periods`, whose shape is (periods, models in the batch)."""
    thickness, vp, vs, density = (
        jnp.broadcast_to(field, model.shape).reshape(-1, model.shape[-1]).T
        for field in (model.thickness, model.vp, model.vs, model.density)
    )
    unit = vs[-1]
    # Water leaves a solid layer of zero thickness in its place.
    wet = (vs == 0) & (jnp.arange(len(vs)) == 0)[:, None]
    p = (unit / vp) ** 2
    s = (unit / jnp.where(wet, unit, vs)) ** 2
    solid = Layer(jnp.where(wet, 0, thickness)[:-1], p[:-1], s[:-1], density[:-1] / density[1:])
    upward = Layer(*(field[::-1] for field in solid))
    medium = Medium(upward, p[-1], p[0], jnp.where(wet, thickness, 0)[0])
    medium = jax.tree.map(lambda x: jnp.tile(x, len(periods)), medium)
    return medium.at_frequency((2 * jnp.pi / (unit * periods)).ravel())


def in_blocks(solve: Callable[[Medium], Any], medium: Medium) -> Any:
    """`solve(medium)`, computed in equal blocks that fill whole SIMD vectors."""
    problems = len(medium.water_depth)
    blocks = -(-problems // _BLOCK)
    size = -(-problems // (blocks * _VECTOR)) * _VECTOR

    def split(x: jax.Array) -> jax.Array:
        filler = jnp.repeat(x[..., -1:], blocks * size - problems, axis=-1)
        x = jnp.concatenate([x, filler], axis=-1)
        return jnp.moveaxis(x.reshape(*x.shape[:-1], blocks, size), -2, 0)

    results = jax.lax.map(solve, jax.tree.map(split, medium))
    return jax.tree.map(lambda x: x.ravel()[:problems], results)


def climb(
    step: Callable[[State, Layer], State], state: State, layers: Layer, unroll: bool = False
) -> State:
    """Carry a state from the half-space to the top of the solid layers.

    Unrolled, the stack runs twice as fast, but its derivative takes minutes to compile.
    """
    count = len(layers.thickness)
    if unroll and count <= _MOST_UNROLLED:
        for index in range(count):
            if index and index % 6 == 0:
                state = _within_range(state)
            state = step(state, Layer(*(field[index] for field in layers)))
        return state

    def body(state: State, layer: Layer) -> tuple[State, None]:
        return step(_within_range(state) if count > 6 else state, layer), None

    return jax.lax.scan(body, state, layers)[0]


def _within_range(state: State) -> State:
    """Rescale only a vector that heads for overflow or underflow.

    A vector of unit length would turn the secular function of a buried waveguide into a step.
    """
    vector, count = state
    size = jax.lax.stop_gradient(functools.reduce(jnp.add, map(jnp.abs, vector)))
    factor = jnp.clip(size, 1 / _RANGE, _RANGE) * inverse(size)
    return tuple(factor * component for component in vector), count
