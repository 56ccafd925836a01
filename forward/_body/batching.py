"""Batches of models and rays: checking them, and working through them in bounded memory."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from forward._errors import InvalidValue

from .._model import LayeredModel, as_array, is_traced

# Bytes of working arrays per block: about what a core's cache holds.
_BLOCK_BYTES = 2**19


def checked_slowness(model: LayeredModel, slowness: Any, phase: str = "P") -> Any:
    """The slowness as an array, once what is known of it and of the model allows a body wave."""
    if not isinstance(model, LayeredModel):
        raise TypeError(f"model must be a LayeredModel, not {type(model).__name__}.")
    slowness = as_array("slowness", slowness)
    if not all(values.size for values in (slowness, *model.arrays().values())):
        raise InvalidValue("The batch is empty; give at least one model and one slowness.")
    if not is_traced(model.vs) and not np.asarray(model.vs).all():
        raise InvalidValue("Receiver functions need solid layers; leave out the water layer.")
    if not is_traced(slowness):
        velocity = model.vp if phase == "P" else model.vs
        slowest = 0.0 if is_traced(velocity) else _least(np.atleast_1d(velocity)[..., -1])
        values = np.asarray(slowness)
        if not (_least(values) >= 0 and -_least(-values) * slowest < 1):
            wrong = values[~((values >= 0) & (values * slowest < 1))]
            raise InvalidValue(
                f"No {phase} wave rises through the half-space with a slowness of {wrong[0]:g} "
                "s/km. Teleseismic P has 0.04 to 0.08 s/km; divide s/degree by 111.2."
            )
    return slowness


def _least(values: np.ndarray) -> float:
    return float(values.min() if values.ndim else values)


def in_blocks(function: Callable[[Any], Any], batch: Any, bytes_each: int) -> Any:
    """Apply a batched function along the first axis, a cache-sized block at a time."""
    count = len(jax.tree.leaves(batch)[0])
    blocks = -(-count // 2 ** max(0, (_BLOCK_BYTES // bytes_each).bit_length() - 1))
    if blocks <= 1:
        return function(batch)
    size = -(-count // blocks)
    indices = np.minimum(np.arange(blocks * size), count - 1).reshape(blocks, size)
    results = jax.lax.map(function, jax.tree.map(lambda values: values[indices], batch))
    return jax.tree.map(lambda values: values.reshape(-1, *values.shape[2:])[:count], results)


def over_models(function: Callable[..., Any]) -> Callable[[Any, Any], Any]:
    """Make `vmap` lengthen the batch of `function(batch, shared)` instead of adding an axis.

    Left to itself, `vmap` would run every branch of a conditional for every model. The keyword
    `for_derivative` tells the function whether it has to be differentiable.
    """
    merged = jax.custom_batching.custom_vmap(lambda *both: function(*both, for_derivative=False))

    @merged.def_vmap
    def merge(size: int, mapped: Any, batch: Any, shared: Any) -> Any:
        def lengthen(values: jax.Array, is_mapped: bool) -> jax.Array:
            values = values if is_mapped else jnp.broadcast_to(values, (size, *values.shape))
            return values.reshape(-1, *values.shape[2:])

        results = merged(jax.tree.map(lengthen, batch, mapped[0]), shared)
        results = jax.tree.map(lambda v: v.reshape(size, -1, *v.shape[1:]), results)
        return results, jax.tree.map(lambda _: True, results)

    # A custom batching rule has no transpose, so derivatives go around it.
    differentiable = jax.custom_jvp(lambda batch, shared: merged(batch, shared))

    @differentiable.defjvp
    def derivative(primals: Any, tangents: Any) -> Any:
        plain = partial(function, for_derivative=True)
        return jax.jvp(lambda batch: plain(batch, primals[1]), primals[:1], tangents[:1])

    return differentiable


@jax.custom_batching.custom_vmap
def greatest_in_vmap(index: jax.Array) -> jax.Array:
    """One branch for a whole `vmap`, since the derivative of a mapped choice has no transpose."""
    return index


greatest_in_vmap.def_vmap(lambda _size, _mapped, index: (greatest_in_vmap(index.max()), False))
