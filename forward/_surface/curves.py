"""Dispersion curves and Rayleigh-wave ellipticity."""

from functools import partial

import jax
import jax.numpy as jnp

from .._flattening import flatten
from .._model import LayeredModel
from . import secular
from .medium import medium_of
from .roots import root


@partial(jax.jit, static_argnames=("wave", "spherical", "group"))
def _curves(model, periods, mode, wave, spherical, group):
    if spherical:
        model = flatten(model, wave)
    function = getattr(secular, wave)
    medium = medium_of(model, periods)
    u = root(function, medium, mode)
    absent = jnp.isnan(u)
    u = jnp.where(absent, 0.5, u)
    curves = [secular.phase_velocity(u)]
    if group:
        one = jnp.ones_like(u)
        _, by_u = jax.jvp(lambda u: function(u, medium)[0], (u,), (one,))
        _, by_f = jax.jvp(lambda f: function(u, medium.at_frequency(f))[0], (one,), (one,))
        curves.append(curves[0] * by_u / (by_u + by_f * secular.decay_rate(u) / u))
    shape = (*model.shape[:-1], len(periods))
    unit = jnp.broadcast_to(model.vs, model.shape)[..., -1:]
    return [jnp.where(absent.reshape(shape), jnp.nan, x.reshape(shape) * unit) for x in curves]


def phase_and_group(model: LayeredModel, periods, wave="rayleigh", mode=0, spherical=False):
    return tuple(_curves(model, jnp.asarray(periods, float), mode, wave, spherical, True))


def dispersion(model, periods, wave="rayleigh", velocity="phase", mode=0, spherical=False):
    periods = jnp.asarray(periods, float)
    return _curves(model, periods, mode, wave, spherical, velocity == "group")[-1]


def ellipticity(model, periods, mode=0, spherical=False):
    raise NotImplementedError
