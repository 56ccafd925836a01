"""Carrying a vector up the stack of layers, in the form that XLA runs fastest."""

import functools
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp

from .medium import Layer
from .vertical import inverse

Waves = TypeVar("Waves")
# The vector, and the modes counted on the way.
State = tuple[tuple[jax.Array, ...], jax.Array]

# Compile time explodes once a fused loop is much beyond 2,000 operations, about 230 to a layer.
MOST_UNROLLED = 16
_SAFE_DEPTH = 10  # layers that cannot take a vector out of range
_RANGE = 2.0**24


def climb(
    waves: Callable[[Layer], Waves],
    step: Callable[[State, Layer, Waves], State],
    state: State,
    layers: Layer,
    unroll: bool,
) -> State:
    """Apply `step(state, layer, waves(layer))` from the half-space to the top of the solid.

    Unrolled, the layers become one SIMD loop, two to three times faster than a scan. Do not
    differentiate that form: it would take minutes to compile.
    """
    count = len(layers.thickness)
    if not unroll or count > MOST_UNROLLED:

        def body(state: State, item: tuple[Layer, Waves]) -> tuple[State, None]:
            return step(_within_range(state) if count > _SAFE_DEPTH else state, *item), None

        return jax.lax.scan(body, state, (layers, waves(layers)))[0]

    waves, step = jax.jit(waves), jax.jit(step)  # traced once for all layers
    for index in range(count):
        layer = Layer(*(field[index] for field in layers))
        if count > _SAFE_DEPTH and index and index % 6 == 0:
            state = _within_range(state)
        state = step(state, layer, waves(layer))
    return state


def _within_range(state: State) -> State:
    """Rescale only a vector that heads for overflow or underflow.

    A vector of unit length would turn the secular function of a buried waveguide into a step.
    """
    vector, count = state
    size = jax.lax.stop_gradient(functools.reduce(jnp.add, map(jnp.abs, vector)))
    factor = jnp.clip(size, 1 / _RANGE, _RANGE) * inverse(size)
    return tuple(factor * component for component in vector), count
