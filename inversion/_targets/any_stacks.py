"""Receiver functions in a form whose compiled code serves any number of stacks.

The arrays are filled up to one length, and the likelihood loops over the stacks that are there. The
others cost only their noise levels, which are parameters without effect.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from forward import LayeredModel
from forward._shared import stored
from inversion._noise.traces import TraceNoise
from inversion._parameters import Values
from inversion._targets.base import Target
from inversion._targets.receiver_functions import ReceiverFunctionTarget

_ROOM = 6


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class _Noise(TraceNoise):
    """Of traces with one Gaussian, of which the first `count` are real."""

    count: Any = _ROOM

    def _mix(self, coefficients: Any, own: Any, common: Any) -> Any:
        total = jnp.where(np.c_[:_ROOM] < self.count, coefficients, 0).sum(axis=-2, keepdims=True)
        return coefficients * own + total * self._from_total(own)

    def _from_total(self, own: jax.Array) -> jax.Array:
        """The share of the traces' sum that each takes, given the factor on their differences."""
        return (jax.lax.rsqrt(1 + (self.count - 1) * (1 - own**-2)) - own) / self.count

    def log_density_by_trace(self, residual_of: Any, values: Values, batch: int) -> jax.Array:
        """Like `log_density_of_modes`, given a function from a trace's index to its residual."""
        terms, (to_coarse,) = stored(self._terms(values)), self.modes.to_coarse
        mode, envelope = terms.mode[..., 0, :], terms.envelope[..., 0, :]
        own, size = terms.own[..., 0, :], (batch, len(to_coarse))

        def scale(index: jax.Array, found: Any) -> Any:
            factor = terms.trace[..., index, :] * mode * jax.lax.rsqrt(self.spectrum[index])
            white = stored(stored(residual_of(index) * factor) @ to_coarse)
            return found[0].at[index].set(white), found[1] + white

        empty = jnp.zeros((_ROOM, *size)), jnp.zeros(size)
        each, total = jax.lax.fori_loop(0, self.count, scale, empty)
        # The traces mix alike on the coarse time axis, since they share it.
        joint = self._from_total(own)

        def add(index: jax.Array, density: jax.Array) -> jax.Array:
            white = (each[index] * own + total * joint) * envelope / self.stated_envelope[index]
            return density + self._log_kernel(white)[1]

        density = jax.lax.fori_loop(
            0, self.count, add, self.count * jnp.log(mode) + jnp.zeros(size)
        )
        real = np.arange(_ROOM) < self.count
        stated = jnp.log(jnp.sqrt(self.spectrum) * self.stated_envelope).sum(axis=1)
        per_trace = size[1] * (jnp.log(terms.trace[..., 0]) + self._log_kernel(own)[0]) - stated
        mixing = (self.count - 1) * jnp.log(own) + jnp.log(own + self.count * joint)
        summed = stored(density) @ np.ones(size[1]) + size[1] * mixing[..., 0]
        return summed + stored(jnp.where(real, per_trace, 0)).sum(axis=-1)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class _AnyStacks(ReceiverFunctionTarget):
    noise: _Noise

    def log_likelihood(self, model: LayeredModel, values: Values) -> jax.Array:
        basis = self.noise.modes.basis
        data = self.data @ basis

        def residual_of(index: jax.Array) -> jax.Array:
            return (
                data[index] - self._blurred(model, values, basis, self.slowness[index, None])[:, 0]
            )

        return self.noise.log_density_by_trace(residual_of, values, len(model.vs))


def for_any_stacks(target: Target) -> Target:
    """A stand-in with the same likelihood and more parameters, or else the target itself."""
    if type(target) is not ReceiverFunctionTarget:
        return target
    noise, count = target.noise, len(target.data)
    plain = noise.level_of == tuple(range(count)) and len(set(noise.gauss)) == 1
    if count > _ROOM or noise.independent or not plain:
        return target
    rows = np.minimum(np.arange(_ROOM), count - 1)
    filled = _Noise(
        sigma=noise.sigma[rows],
        stated_envelope=noise.stated_envelope[rows],
        spectrum=noise.spectrum[rows],
        name=noise.name,
        times=noise.times,
        gauss=noise.gauss[:1] * _ROOM,
        level_of=tuple(range(_ROOM)),
        settings=noise.settings,
        count=np.array(count, np.int32),
    )
    return _AnyStacks(target.data[rows], target.slowness[rows], filled, target.name, target.options)
