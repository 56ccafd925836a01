"""Secular functions, each with the number of modes that are slower than the trial velocity.

The trial is u in (0, 1]. In units of the half-space's Vs the phase velocity is c = 2u/(1 + u²),
and the half-space's S wave decays at the rate (1 − u²)/(1 + u²): both are smooth at the cut-off.
docs/methods/forward-surface-waves.md gives the recursions and the counts.
"""

from functools import partial
from typing import Protocol

import jax
import jax.numpy as jnp

from .medium import Layer, Medium
from .stack import State, Use, climb
from .vertical import Vertical, crossing, inverse, square_root, vertical


class Secular(Protocol):
    def __call__(
        self, u: jax.Array, medium: Medium, use: Use = "any"
    ) -> tuple[jax.Array, jax.Array]: ...


def phase_velocity(u: jax.Array) -> jax.Array:
    return 2 * u * inverse(1 + u * u)


def decay_rate(u: jax.Array) -> jax.Array:
    return (1 - u) * (1 + u) * inverse(1 + u * u)


def love(u: jax.Array, medium: Medium, use: Use = "any") -> tuple[jax.Array, jax.Array]:
    """Surface traction of the SH solution that decays in the half-space, and Sturm's count."""
    c = phase_velocity(u)
    c2, wavenumber = c * c, inverse(c)

    def wave(layer: Layer) -> Vertical:
        return vertical(1 - c2 * layer.s, wavenumber * layer.thickness)

    def step(state: State, layer: Layer, wave: Vertical) -> State:
        (motion, traction), count = state
        traction = traction * inverse(layer.contrast)
        square = 1 - c2 * layer.s
        even, odd, half_turns = wave
        above = even * motion + odd * layer.s * traction
        traction = even * traction + odd * square * inverse(layer.s) * motion
        return (above, traction), count + half_turns + crossing(motion, above, odd > 0)

    start = (jnp.ones_like(u), decay_rate(u)), jnp.zeros_like(u)
    (motion, traction), count = climb(wave, step, start, medium.layers, use)
    return traction, count + (jnp.where(motion < 0, -traction, traction) < 0)


def rayleigh(u: jax.Array, medium: Medium, use: Use = "any") -> tuple[jax.Array, jax.Array]:
    """Traction minor of the two P-SV solutions that decay in the half-space, and the count.

    A minor is named by its two rows: x and z for the horizontal and vertical motion, n and t for
    the normal and shear traction. Of the six, nz equals xt.
    """
    c = phase_velocity(u)
    c2, wavenumber = c * c, inverse(c)

    slow_p = c2 * medium.half_space_p
    r, s, gamma = square_root(1 - slow_p), decay_rate(u), 2 * wavenumber * wavenumber
    xz = (slow_p + c2 - slow_p * c2) * inverse(1 + r * s)  # 1 − rs without the cancellation
    xt = gamma * xz - 1
    start = (xz, xt, 1 + gamma * (xt - 1), -s, r), jnp.zeros_like(u)

    def waves(layer: Layer) -> tuple[Vertical, Vertical]:
        half = 0.5 * wavenumber * layer.thickness
        return vertical(1 - c2 * layer.p, half), vertical(1 - c2 * layer.s, half)

    step = partial(_rayleigh_step, c2)
    (_, _, nt, _, zt), count = climb(waves, step, start, medium.layers, use)
    water = vertical(1 - c2 * medium.water_p, wavenumber * medium.water_depth)
    value = water.even * nt + water.odd * zt
    return value, count + water.half_turns + (jnp.where(zt < 0, -value, value) > 0)


def _rayleigh_step(
    c2: jax.Array, state: State, layer: Layer, waves: tuple[Vertical, Vertical]
) -> State:
    """Dunkin's compound matrix, factored so that single precision is enough.

    In a layer much stiffer than the wave is fast, the usual entries cancel to 1/γ² of their terms.
    Here they are products of half-thickness factors, and only the change of a minor goes through
    the potentials, so a thin layer adds little rounding and one of zero thickness adds none.
    """
    (xz, xt, nt, xn, zt), count = state
    xz, nt = xz * layer.contrast, nt * inverse(layer.contrast)
    r2, s2, gamma = 1 - c2 * layer.p, 1 - c2 * layer.s, 2 * inverse(c2 * layer.s)
    p, s = waves  # over half the thickness

    # Double-angle formulae give cosh and sinh/ν of the whole layer, and the scale they share.
    p_even, p_odd = p.even * p.even, r2 * p.odd * p.odd
    s_even, s_odd = s.even * s.even, s2 * s.odd * s.odd
    cosh_p, sinh_p = p_even + p_odd, 2 * p.even * p.odd
    cosh_s, sinh_s = s_even + s_odd, 2 * s.even * s.odd
    one = (p_even - p_odd) * (s_even - s_odd)
    cc, ss, sc, cs = cosh_p * cosh_s, sinh_p * sinh_s, sinh_p * cosh_s, cosh_p * sinh_s

    # These vanish at the symmetric and antisymmetric modes of the layer clamped on both faces.
    a, b = p.odd * s.even, p.even * s.odd
    symmetric, antisymmetric = r2 * a - b, a - s2 * b
    excess = 2 * (a * symmetric - b * antisymmetric)  # cc − ss − one
    with_xn, with_zt = r2 * sc - cs, sc - s2 * cs

    mixed = gamma * xz - xt  # x∧ψ
    potentials = gamma * (mixed - xt) + nt  # φ∧ψ
    rest = xz - 2 * mixed
    change_xz = (
        excess * rest + 4 * symmetric * antisymmetric * potentials + with_xn * xn + with_zt * zt
    )
    change_potentials = excess * potentials - ss * rest + sc * zt - cs * xn
    change_xt = gamma * change_xz - change_potentials
    change_nt = change_potentials + gamma * (change_xt - change_potentials)
    xn_above = cc * xn - s2 * ss * zt + sc * rest + with_zt * potentials
    zt_above = cc * zt - r2 * ss * xn - cs * rest + with_xn * potentials

    # Advancing P and then S makes the count of zt's zeros two scalar Sturm counts.
    zt_between = cosh_p * zt + r2 * sinh_p * potentials
    count += 2 * (p.half_turns + s.half_turns)
    count += crossing(zt, zt_between, r2 * p.odd < 0) + crossing(zt_between, zt_above, s.odd > 0)
    minors = one * xz + change_xz, one * xt + change_xt, one * nt + change_nt, xn_above, zt_above
    return minors, count


def group_velocity(secular: Secular, u: jax.Array, medium: Medium) -> jax.Array:
    """dω/dk at a root, from the slopes of the secular function along u and along ln ω."""
    one = jnp.ones_like(u)

    def value(trial: jax.Array, frequency: jax.Array) -> jax.Array:
        return secular(trial, medium.near_frequency(frequency), "slopes")[0]

    def slope(point: tuple[jax.Array, jax.Array]) -> jax.Array:
        trial, weight = point
        return jax.jvp(value, (trial, one), (weight, 1 - weight))[1]

    # Were u not fed through the loop, XLA would hoist the shared terms and store every one.
    along_u, along_frequency = jax.lax.map(slope, (jnp.stack([u, u]), jnp.stack([one, 0 * one])))
    scale = jax.lax.stop_gradient(1 / along_u)  # keeps the quotient's derivative within range
    along_u, along_frequency = scale * along_u, scale * along_frequency
    # The unit of velocity is the half-space's Vs, which itself changes with frequency.
    kept = 1 if medium.creep is None else 1 - medium.creep.s[0]
    return phase_velocity(u) * along_u / (kept * along_u + along_frequency * decay_rate(u) / u)
