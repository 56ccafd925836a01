"""Running one compiled function over any number of models, on every core.

Models go through in blocks of one fixed size, so there is one compilation whatever a sampler
asks for, the working set stays in cache, and results do not depend on the number of cores.
"""

import math
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from inversion._compiling import compiled, single_precision
from inversion._cores import on_all_cores, usable_cores

BLOCK, _LIGHT_BLOCK = 32, 128
_BLOCKS_PER_CALL = 8

# function(static settings, data, block of points) -> arrays whose first axis is the block.
BlockFunction = Callable[[Any, Any, jax.Array], Any]


def _over_blocks(
    function: BlockFunction, settings: Hashable, data: Any, blocks: jax.Array, used: jax.Array
) -> Any:
    traced = jax.jit(partial(function, settings))
    shapes = jax.eval_shape(traced, data, blocks[0])
    empty = jax.tree.map(lambda one: jnp.zeros((len(blocks), *one.shape), one.dtype), shapes)

    def fill(index: jax.Array, results: Any) -> Any:
        block = traced(data, blocks[index])
        return jax.tree.map(lambda whole, one: whole.at[index].set(one), results, block)

    return jax.lax.fori_loop(0, used, fill, empty)


class Batched:
    """`function` as a map from NumPy points to NumPy results.

    `settings` are compiled in and `data` are arguments, so problems that differ only in their
    data share the compiled code. A `light` function is not worth a thread, and takes larger blocks.
    """

    def __init__(
        self, function: BlockFunction, settings: Hashable, data: Any, *, light: bool = False
    ):
        self._arguments = function, settings
        with single_precision():
            self._data = jax.device_put(data)
        self._light, self._block = light, _LIGHT_BLOCK if light else BLOCK
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, points: np.ndarray) -> Any:
        blocks = math.ceil(len(points) / self._block)
        cores = 1 if self._light else usable_cores()
        calls = cores * math.ceil(blocks / (cores * _BLOCKS_PER_CALL))
        size = self._block * math.ceil(blocks / calls)
        parts = [points[start : start + size] for start in range(0, len(points), size)]
        if cores == 1 or self._compiled is None:
            results = [self._run(part) for part in parts]
        else:
            results = on_all_cores(self._run, parts)
        return jax.tree.map(lambda *pieces: np.concatenate(pieces), *results)

    def _run(self, points: np.ndarray) -> Any:
        count = len(points)
        padded = np.empty((_BLOCKS_PER_CALL * self._block, points.shape[1]), np.float32)
        padded[:count], padded[count:] = points, points[-1]
        used = np.array(math.ceil(count / self._block), np.int32)
        inputs = self._data, padded.reshape(_BLOCKS_PER_CALL, self._block, -1), used
        if self._compiled is None:
            self._compiled = compiled(_over_blocks, self._arguments, *inputs)
        results = self._compiled(*inputs)
        return jax.tree.map(
            lambda one: np.asarray(one).reshape(-1, *one.shape[2:])[:count], results
        )
