"""Reversible-jump sampling over the number of layers, with tempering."""

from typing import ClassVar

import numpy as np

from inversion._samplers.moves import differential_steps
from inversion._samplers.tempered import Tempered
from inversion._space import Space

# Cumulative odds of a birth, a death, a change to one part, and a change to the rest.
_ODDS = np.cumsum([0.15, 0.15, 0.3])


class Transdimensional(Tempered):
    """The tempered sampler with births and deaths on padded arrays.

    A birth draws the new part from its prior and a death removes a random one. The two are offered
    equally often, so prior and proposal cancel and the likelihood ratio alone decides.
    """

    name: ClassVar[str] = "transd"
    transdimensional: ClassVar[bool] = True

    def propose(
        self, problem: Space, rng: np.random.Generator, unit: np.ndarray, difference: np.ndarray
    ) -> np.ndarray:
        assert problem.components is not None
        count, slots = problem.components.count, np.array(problem.components.slots)
        choices = round(problem.high[count] - problem.low[count])
        new = unit.reshape(-1, problem.dimension).copy()
        used = (
            len(slots)
            - (choices - 1)
            + np.minimum(new[:, count] * choices, choices - 1).astype(int)
        )
        # A part that cannot be picked is harmless: it is unused, or the count leaves its bounds.
        picked = slots[(rng.random(len(new)) * used).astype(int)]
        kind = np.searchsorted(_ODDS, rng.random(len(new)))
        birth, death, change, shared = (np.flatnonzero(kind == one)[:, None] for one in range(4))

        born = slots[np.minimum(used[birth[:, 0]], len(slots) - 1)]
        new[birth, born] = rng.random(born.shape)
        new[birth, count] += 1 / choices

        new[death, picked[death[:, 0]]] = new[death, slots[used[death[:, 0]] - 1]]
        new[death, count] -= 1 / choices

        # Parts have no fixed labels, so differences between draws say nothing of their scales.
        columns = picked[change[:, 0]]
        step = rng.standard_normal(columns.shape) * 10 ** rng.uniform(-2.5, -0.5, columns.shape)
        new[change, columns] += step

        movable = ~np.isin(np.arange(problem.dimension), [count, *slots.flat])
        rows = shared[:, 0]
        new[rows] += differential_steps(rng, difference.reshape(new.shape)[rows], movable)
        # The count's fraction means nothing; drawing it anew keeps its marginal uniform.
        new[:, count] = (
            np.floor(new[:, count] * choices) + rng.uniform(1e-4, 1 - 1e-4, len(new))
        ) / choices
        return new.reshape(unit.shape)
