"""Roots of a secular function: bracketed by mode counts, refined by interpolation."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp

from .medium import Medium

Secular = Callable[[jax.Array, Medium], tuple[jax.Array, jax.Array]]

_TOLERANCE = 1e-6
_MAX_STEPS = 64


def _probe(secular: Secular, mode: jax.Array, u: jax.Array, medium: Medium) -> jax.Array:
    value, count = secular(u, medium)
    bits = jax.lax.bitcast_convert_type(jnp.maximum(jnp.abs(value), 1e-30), jnp.int32)
    far = (count < mode) | (count > mode + 1)
    size = jax.lax.bitcast_convert_type((bits & ~1) | far, jnp.float32)
    return jnp.where(count > mode, size, -size)


def _far(value: jax.Array) -> jax.Array:
    return (jax.lax.bitcast_convert_type(value, jnp.int32) & 1) == 1


def search(secular: Secular, medium: Medium, mode: jax.Array):
    medium = jax.tree.map(lambda x: x.astype(jnp.float32), medium)
    zero = jnp.zeros_like(medium.half_space)

    def step(state):
        steps, x, done, a, b, fa, fb = state
        fx = _probe(secular, mode, x, medium)
        same = (fx > 0) == (fa > 0)
        c, fc = jnp.where(same, a, b), jnp.where(same, fa, fb)
        b, fb = jnp.where(same, b, a), jnp.where(same, fb, fa)
        xi, phi = (x - b) / (c - b), (fx - fb) / (fc - fb)
        smooth = (phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi) & ~_far(fx) & ~_far(fb)
        t = fx / (fb - fc) * (fc / (fb - fx) - (c - x) / (b - x) * fb / (fc - fx))
        move = jnp.where(smooth, t, 0.5) * (b - x)
        absent = (steps == 0) & (fx < 0)
        following = jnp.where(done, x, jnp.where(absent, jnp.nan, x + move))
        done = done | ~(jnp.abs(following - x) > _TOLERANCE * x)
        return steps + 1, following, done, x, b, fx, fb

    start = 0, zero + 1, zero != 0, zero, zero, zero + jnp.nan, zero + jnp.nan
    unknown = jax.lax.bitcast_convert_type(
        jax.lax.bitcast_convert_type(zero - 1, jnp.int32) | 1, jnp.float32
    )
    start = (*start[:5], unknown, unknown)
    out = jax.lax.while_loop(lambda s: (s[0] < _MAX_STEPS) & ~s[2].all(), step, start)
    return out[1], out[0]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def root(secular: Secular, medium: Medium, mode: jax.Array) -> jax.Array:
    return search(secular, medium, mode)[0].astype(medium.half_space.dtype)


@root.defjvp
def _root_jvp(secular, primals, tangents):
    medium, mode = primals
    u = root(secular, medium, mode)
    safe = jnp.where(jnp.isnan(u), 0.5, u)
    _, slope = jax.jvp(lambda u: secular(u, medium)[0], (safe,), (jnp.ones_like(u),))
    _, change = jax.jvp(lambda medium: secular(safe, medium)[0], (medium,), tangents[:1])
    return u, change * jnp.where(jnp.isnan(u), 0, -1 / slope)
