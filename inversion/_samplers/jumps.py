"""Reversible jumps: births, deaths and changes of a problem's variable parts."""

import numpy as np

from inversion._space import Space

# Cumulative odds of a birth and of a death; the rest are changes to one part.
_ODDS = np.cumsum([0.3, 0.3])


def change_parts(problem: Space, rng: np.random.Generator, unit: np.ndarray) -> np.ndarray:
    """Propose one for each point of the unit cube.

    A birth draws the new part from its prior and a death removes a random one. The two are offered
    equally often, so prior and proposal cancel and the likelihood ratio alone decides.
    """
    assert problem.components is not None
    count, slots = problem.components.count, np.array(problem.components.slots)
    choices = round(problem.high[count] - problem.low[count])
    new = unit.reshape(-1, problem.dimension).copy()
    level = np.minimum(new[:, count] * choices, choices - 1).astype(int)
    used = len(slots) - (choices - 1) + level
    # With no part in use this picks an idle one, which is harmless.
    picked = slots[(rng.random(len(new)) * used).astype(int)]
    kind = np.searchsorted(_ODDS, rng.random(len(new)))
    birth, death, change = (np.flatnonzero(kind == one) for one in range(3))

    # A birth is a death in reverse: a random part makes way by moving to the first free slot.
    free = np.minimum(used[birth], len(slots) - 1)
    born = slots[(rng.random(len(birth)) * (free + 1)).astype(int)]
    new[birth[:, None], slots[free]] = new[birth[:, None], born]
    new[birth[:, None], born] = rng.random(born.shape)
    new[death[:, None], picked[death]] = new[death[:, None], slots[used[death] - 1]]
    # Parts have no fixed labels, so earlier draws say nothing of their scales.
    shape = picked[change].shape
    steps = rng.standard_normal(shape) * 10 ** rng.uniform(-2.5, -0.5, shape)
    new[change[:, None], picked[change]] += steps

    # A count that leaves its bounds is rejected. Its fraction means nothing and is drawn anew.
    level += (kind == 0).astype(int) - (kind == 1)
    new[:, count] = (level + rng.uniform(1e-4, 1 - 1e-4, len(new))) / choices
    return new.reshape(unit.shape)
