"""A flat list of problems, one for each model and period, in the form the kernels read."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp

from .._model import LayeredModel

State = TypeVar("State")


class Layer(NamedTuple):
    """Velocities are in units of the half-space's Vs, and lengths in units of Vs/ω."""

    thickness: jax.Array
    p: jax.Array  # 1/Vp²
    s: jax.Array  # 1/Vs²
    contrast: jax.Array  # density over that of the layer below


class Medium(NamedTuple):
    """Every array ends in the axis that runs over the problems."""

    layers: Layer  # the solid ones, from the bottom up
    half_space: jax.Array  # its 1/Vp²
    water: Layer  # of zero thickness on land

    def at_frequency(self, factor: jax.Array) -> "Medium":
        """The same problems at a multiple of their frequency."""
        layers, water = (
            x._replace(thickness=x.thickness * factor) for x in (self.layers, self.water)
        )
        return Medium(layers, self.half_space, water)


def medium_of(model: LayeredModel, periods: jax.Array) -> Medium:
    """The problems in the order of an array of shape (*batch, periods)."""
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
    water = Layer(jnp.where(wet, thickness, 0)[0], p[0], s[0], jnp.ones_like(unit))
    medium = Medium(jax.tree.map(lambda x: x[::-1], solid), p[-1], water)
    medium = jax.tree.map(lambda x: jnp.repeat(x, len(periods), axis=-1), medium)
    return medium.at_frequency((2 * jnp.pi / (unit[:, None] * periods)).ravel())


def climb(step: Callable[[State, Layer], State], state: State, layers: Layer) -> State:
    """Carry a state from the half-space to the top of the solid layers."""
    return jax.lax.scan(lambda state, layer: (step(state, layer), None), state, layers)[0]
