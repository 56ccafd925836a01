"""Noise on traces that fall into groups with noise models of their own."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from inversion._noise.base import Noise
from inversion._noise.traces import TraceNoise
from inversion._parameters import Parameter, Values


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class GroupedNoise(Noise):
    """Consecutive groups of traces on one time axis. The first group holds the gain.

    Attributes:
        groups: each group's noise model.
        unmixing: a (trace, trace) matrix of determinant ±1 that first removes a known correlation
            between the traces.
    """

    groups: tuple[TraceNoise, ...]
    unmixing: Any = None

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(parameter for group in self.groups for parameter in group.parameters)

    def _split(self, traces: jax.Array) -> list[tuple[TraceNoise, jax.Array]]:
        if self.unmixing is not None:
            traces = self.unmixing @ traces
        edges = pairwise(accumulate((len(group.gauss) for group in self.groups), initial=0))
        return [
            (group, traces[..., first:last, :])
            for group, (first, last) in zip(self.groups, edges, strict=True)
        ]

    def whiten(self, residual: jax.Array, values: Values) -> jax.Array:
        parts = [group.whiten(part, values) for group, part in self._split(residual)]
        return jnp.concatenate(parts, axis=-2)

    def to_normal(self, white: np.ndarray) -> np.ndarray:
        return self.groups[0].to_normal(white)

    def log_density(self, residual: jax.Array, values: Values) -> jax.Array:
        return self.log_density_of_modes(residual @ self.groups[0].modes.basis, values)

    def log_density_of_modes(self, coefficients: jax.Array, values: Values) -> jax.Array:
        parts = self._split(coefficients)
        return jnp.asarray(sum(group.log_density_of_modes(part, values) for group, part in parts))

    def draw(self, rng: np.random.Generator, values: Values, count: int) -> np.ndarray:
        noise = np.concatenate([group.draw(rng, values, count) for group in self.groups], axis=-2)
        return noise if self.unmixing is None else np.linalg.inv(self.unmixing) @ noise
