"""Secular functions, each with the number of modes that are slower than the trial velocity.

The trial is u in (0, 1]. In units of the half-space's Vs the phase velocity is c = 2u/(1 + u²),
and the half-space's S wave decays at the rate (1 − u²)/(1 + u²): both are smooth at the cut-off.
docs/forward-surface-waves.md derives the recursions and the counts.
"""

import jax
import jax.numpy as jnp

from .medium import Layer, Medium, climb
from .vertical import crossing, vertical


def phase_velocity(u: jax.Array) -> jax.Array:
    return 2 * u / (1 + u * u)


def decay_rate(u: jax.Array) -> jax.Array:
    return (1 - u) * (1 + u) / (1 + u * u)


def love(u: jax.Array, medium: Medium) -> tuple[jax.Array, jax.Array]:
    """Surface traction of the SH solution that decays in the half-space, and Sturm's count."""
    c = phase_velocity(u)
    c2, wavenumber = c * c, 1 / c

    def step(state, layer: Layer):
        motion, traction, count = state
        traction = traction / layer.contrast
        square = 1 - c2 * layer.s
        even, odd, half_turns = vertical(square, wavenumber * layer.thickness)
        above = even * motion + odd * layer.s * traction
        traction = even * traction + odd * square / layer.s * motion
        return above, traction, count + half_turns + crossing(motion, above, odd > 0)

    start = jnp.ones_like(u), decay_rate(u), jnp.zeros_like(u)
    motion, traction, count = climb(step, start, medium.layers)
    return traction, count + (traction * jnp.where(motion < 0, -1, 1) < 0)


def rayleigh(u: jax.Array, medium: Medium) -> tuple[jax.Array, jax.Array]:
    """Traction minor of the two P-SV solutions that decay in the half-space, and the count."""
    c = phase_velocity(u)
    c2, wavenumber = c * c, 1 / c

    def step(state, layer: Layer):
        xz, mixed, tractions, xn, zt, count = state
        xz, tractions = xz * layer.contrast, tractions / layer.contrast
        slow_p, slow_s = c2 * layer.p, c2 * layer.s
        r2, s2, gamma = 1 - slow_p, 1 - slow_s, 2 / slow_s
        half = 0.5 * wavenumber * layer.thickness
        p, s = vertical(r2, half), vertical(s2, half)
        pc, ps = p.even * p.even, r2 * p.odd * p.odd
        sc, ss = s.even * s.even, s2 * s.odd * s.odd
        cosh_p, sinh_p = pc + ps, 2 * p.even * p.odd
        cosh_s, sinh_s = sc + ss, 2 * s.even * s.odd
        one = (pc - ps) * (sc - ss)
        cc, sh = cosh_p * cosh_s, sinh_p * sinh_s
        pq, qp = sinh_p * cosh_s, cosh_p * sinh_s
        a, b = p.odd * s.even, p.even * s.odd
        f, g = r2 * a - b, a - s2 * b
        e = 2 * (a * f - b * g)
        ea, eb = pq - s2 * qp, r2 * pq - qp
        n = gamma * xz - mixed
        q = gamma * (n - mixed) + tractions
        w = xz - 2 * n
        dm = e * w + 4 * f * g * q + eb * xn + ea * zt
        dn = e * q - sh * w + pq * zt - qp * xn
        d_mixed = gamma * dm - dn
        xn2 = cc * xn - s2 * sh * zt + pq * w + ea * q
        zt2 = cc * zt - r2 * sh * xn - qp * w + eb * q
        zt1 = cosh_p * zt + r2 * sinh_p * q
        count = count + 2 * (p.half_turns + s.half_turns)
        count += crossing(zt, zt1, r2 * p.odd < 0) + crossing(zt1, zt2, s.odd > 0)
        return (
            one * xz + dm,
            one * mixed + d_mixed,
            one * tractions + dn + gamma * (d_mixed - dn),
            xn2,
            zt2,
            count,
        )

    slow_p = c2 * medium.half_space
    r, s, gamma = jnp.sqrt(1 - slow_p), decay_rate(u), 2 / c2
    xz = (slow_p + c2 - slow_p * c2) / (1 + r * s)
    mixed = gamma * xz - 1
    start = xz, mixed, 1 + gamma * (mixed - 1), -s, r, jnp.zeros_like(u)
    _, _, tractions, _, zt, count = climb(step, start, medium.layers)
    water = vertical(1 - c2 * medium.water.p, wavenumber * medium.water.thickness)
    value = water.even * tractions + water.odd * zt
    return value, count + water.half_turns + (value * jnp.where(zt < 0, -1, 1) > 0)
