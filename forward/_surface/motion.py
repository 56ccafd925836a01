"""The ratio of horizontal to vertical motion of a Rayleigh mode."""

import jax
import jax.numpy as jnp

from .medium import Layer, Medium
from .secular import decay_rate, phase_velocity
from .vertical import vertical


def horizontal_over_vertical(u: jax.Array, medium: Medium) -> jax.Array:
    """At the top of the solid, for a root u; positive for retrograde motion.

    By reciprocity a mode is orthogonal to every solution that decays in the half-space, and the
    fastest-growing one is safe to carry upward (Tanimoto & Rivera 2008). The minors would give
    the ratio too, but lose it for a mode that is trapped under a fast lid.
    """
    c = phase_velocity(u)

    def step(state: jax.Array, layer: Layer) -> tuple[jax.Array, None]:
        x, z, normal, shear = state
        gamma = 2 / (c * c * layer.s)
        phi, psi = gamma * x - normal / layer.contrast, gamma * z - shear / layer.contrast
        depth = layer.thickness / c
        phi_above, phi_slope, growth_p = _upward(phi, z - psi, 1 - c * c * layer.p, depth)
        psi_above, psi_slope, growth_s = _upward(psi, x - phi, 1 - c * c * layer.s, depth)
        weight = jnp.exp(growth_s - growth_p)
        x, z = phi_above + weight * psi_slope, phi_slope + weight * psi_above
        state = jnp.stack([x, z, gamma * x - phi_above, gamma * z - weight * psi_above])
        return state / jax.lax.stop_gradient(jnp.abs(state).max(axis=(0, 1))), None

    r, s = jnp.sqrt(1 - c * c * medium.half_space_p), decay_rate(u)
    gamma, one = 2 / (c * c), jnp.ones_like(u)
    start = jnp.array([[one, -s], [-r, one], [gamma - 1, -gamma * s], [-gamma * r, gamma - 1]])
    (_, z, normal, shear), _ = jax.lax.scan(step, start, medium.layers)
    water = vertical(1 - c * c * medium.water_p, medium.water_depth / c)
    normal, shear = water.even * normal + water.odd * z, water.even * shear
    return -(normal * shear).sum(axis=0) / (shear * shear).sum(axis=0)


def _upward(
    value: jax.Array, slope: jax.Array, square: jax.Array, depth: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """A potential and its slope at the top of a layer, and the log of the factor they lack."""
    even, odd, half_turns = vertical(square, depth)
    steep = square * depth * depth > 1
    phase = jnp.sqrt(jnp.where(steep, square * depth * depth, 1))
    gentle = -0.5 * jnp.log(jnp.where(steep, 1, even * even - square * odd * odd))
    growth = jnp.where(steep, jnp.logaddexp(phase, -phase) - jnp.log(2), gentle)
    sign = 1 - 2 * (half_turns % 2)
    return sign * (even * value - odd * slope), sign * (even * slope - square * odd * value), growth
