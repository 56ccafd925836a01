"""The blurring of late arrivals in a real stack.

An interface that is gradational, or whose depth varies around the station, spreads each of its
arrivals in proportion to the delay: the multiples three to four times as much as Ps. A spread of
slowness within a bin does the same. Smoothing a trace by a Gaussian of deviation ε·t is diffusion
with the diffusivity t², so in that operator's eigenvectors it is a mere product for any ε.
"""

from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from inversion._noise.traces import cosine_modes


class Blurring(NamedTuple):
    """Eigenvectors as columns of shape (time, count), and their rates of decay."""

    vectors: np.ndarray
    rates: np.ndarray

    def damp(self, coefficients: jax.Array, spread: Any) -> jax.Array:
        """Blur coefficients (batch, trace, count) of the eigenvectors by `spread`, the ε."""
        return coefficients * jnp.exp(-jnp.square(spread)[..., None, None] * self.rates)


@cache
def blurring(times: tuple[float, ...], count: int) -> Blurring:
    """The operator within the window's first `count` cosine modes."""
    length, step = len(times), times[1] - times[0]
    order = np.arange(min(count, length))
    phase = np.pi * np.c_[np.arange(length) + 0.5] * order / length
    slopes = np.sqrt(2 / length) * np.sin(phase) * np.pi * order / (length * step)
    weighted = np.array(times)[:, None] * slopes
    rates, rotation = np.linalg.eigh(weighted.T @ weighted / 2)
    return Blurring(cosine_modes(length)[:, order] @ rotation, np.maximum(rates, 0))
