"""How a P or S wave varies with depth in one layer, whether it oscillates or decays."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from .._maths import polynomial

# tanh(√x)/√x as a ratio of polynomials, fitted to 3e-8 from x = −(π/2)², where it is a tangent,
# to x = 8.5², where tanh has reached 1.
_NUMERATOR = (1.0, 0.134594115953, 3.58865249115e-3, 2.21405947662e-5, 1.54851431951e-8)
_DENOMINATOR = (1.0, 0.467927450255, 2.62311200211e-2, 3.43780081716e-4, 8.64617505038e-7)
_SATURATED = 8.5


# XLA ends a fused loop at every quotient or root that is used twice. Behind `abs`, which changes
# nothing for a positive number, each is used once and a whole stack of layers is one loop.
@jax.custom_jvp
def inverse(positive: jax.Array) -> jax.Array:
    return jnp.abs(1 / positive)


@jax.custom_jvp
def square_root(positive: jax.Array) -> jax.Array:
    return jnp.abs(jnp.sqrt(positive))


inverse.defjvps(lambda change, result, _: -result * result * change)
square_root.defjvps(lambda change, result, _: 0.5 * inverse(result) * change)


class Vertical(NamedTuple):
    even: jax.Array  # cosh(νz), times a factor that keeps it within 1
    odd: jax.Array  # sinh(νz)/ν, times the same factor
    half_turns: jax.Array  # multiples of π taken out of an oscillating wave's phase


def vertical(square: jax.Array, depth: jax.Array) -> Vertical:
    """The two solutions of f″ = ν²f at z = `depth`, given `square` = ν² of either sign."""
    x = square * depth * depth
    # Below 1 the phase cancels from the result, so derivatives are smooth through ν = 0.
    phase = square_root(jnp.where(jnp.abs(x) < 1, 1, jnp.abs(x)))
    decays, saturated = x > -1, x > _SATURATED**2
    half_turns = jnp.where(decays, 0, jnp.rint(phase * (1 / jnp.pi)))
    reduced = jnp.where(saturated, _SATURATED, phase - half_turns * jnp.pi)
    x = jnp.where(saturated, _SATURATED**2, jnp.where(decays, x, -reduced * reduced))
    denominator = polynomial(_DENOMINATOR, x)
    large = denominator > 1
    scale = depth * reduced * inverse(phase * jnp.where(large, denominator, 1))
    return Vertical(jnp.where(large, 1, denominator), scale * polynomial(_NUMERATOR, x), half_turns)


def crossing(before: jax.Array, after: jax.Array, forward: jax.Array) -> jax.Array:
    """0 if the sign is kept; otherwise +1 or −1, by the direction of the rotation."""
    return jnp.where((before < 0) != (after < 0), jnp.where(forward, 1.0, -1.0), 0.0)
