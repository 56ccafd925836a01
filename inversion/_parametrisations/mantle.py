"""The reference mantle, and what is reported of any mantle."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from forward import LayeredModel

# km. The mantle is sampled above this depth.
BOTTOM = 350.0
# Thickness, Vp, Vs and density of ak135 (Kennett et al., 1995) from there down, averaged over
# layers, with the Qs of PREM (Dziewonski and Anderson, 1981). The half-space is ak135 at 1000 km.
DEEP_EARTH = np.array(
    [
        (60.0, 8.920, 4.818, 3.529, 143.0),
        (125.0, 9.570, 5.212, 3.833, 143.0),
        (125.0, 9.990, 5.478, 3.987, 143.0),
        (240.0, 11.068, 6.187, 4.442, 312.0),
        (0.0, 11.458, 6.380, 4.570, 312.0),
    ]
)
# A smaller fall of Vs, as a share of the Vs above it, marks no base.
LEAST_FALL = 0.02
# km of mantle that count as the lid of a model without a base.
LID_WITHOUT_BASE = 100.0
_NO_THICKNESS = 0.01


def reference_vs(depth: Any) -> Any:
    """Vs of ak135's mantle in km/s, down to 410 km."""
    xp = depth.__array_namespace__()
    return xp.maximum(4.48 + 2.3e-4 * (depth - 35), 4.523 + 1.735e-3 * (depth - 210))


def reference_density(depth: Any) -> Any:
    """Its density in g/cm³."""
    return 3.32 + 6.06e-4 * (depth - 35)


def rise_of_vp_vs(depth: Any) -> jax.Array:
    """What its Vp/Vs gains below 120 km."""
    return 0.045 * jnp.clip((depth - 120) / 90, 0, 1)


def mantle_quantities(model: LayeredModel, moho_depth: Any) -> dict[str, jax.Array]:
    """The lid's Vs, the asthenosphere's lowest Vs and the depth of the lithosphere's base.

    Take the greatest fall of Vs between the Moho and 350 km. It ends at the asthenosphere's lowest
    Vs, and the base is where Vs last passes half-way on the way there. Both are NaN if the fall is
    under 2 %. The lid's Vs is the inverse mean slowness from the Moho to the base, or else of the
    mantle's top 100 km.
    """
    moho, layer = jnp.asarray(moho_depth)[..., None], np.arange(model.shape[-1])
    below = jnp.cumsum(model.thickness, axis=-1)
    top = jnp.maximum(below - model.thickness, moho)
    bottom = jnp.minimum(below.at[..., -1].set(BOTTOM), BOTTOM)
    inside = bottom - top > _NO_THICKNESS
    vs = jnp.where(inside, model.vs, 1.0)

    fastest_above = jax.lax.cummax(jnp.where(inside, vs, 0.0), axis=vs.ndim - 1)
    slowest = jnp.argmax(jnp.where(inside, fastest_above - vs, -1.0), axis=-1, keepdims=True)
    high, low = (jnp.take_along_axis(one, slowest, axis=-1) for one in (fastest_above, vs))
    fast = inside & (layer < slowest) & (vs >= (high + low) / 2)
    base = jnp.where(fast, bottom, 0.0).max(axis=-1, keepdims=True)
    found = high - low >= LEAST_FALL * high

    lid_end = jnp.where(found, base, moho + LID_WITHOUT_BASE)
    lid = jnp.maximum(jnp.minimum(bottom, lid_end) - top, 0) * inside
    return {
        "lid_vs": lid.sum(axis=-1) / (lid / vs).sum(axis=-1),
        "asthenosphere_vs": jnp.where(found, low, jnp.nan)[..., 0],
        "lithosphere_base": jnp.where(found, base, jnp.nan)[..., 0],
    }
