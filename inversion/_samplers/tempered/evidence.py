"""The evidence, by bridge sampling (Meng and Wong 1996) between the draws and their fit.

The prior is not normalised either, so its own integral is found in the same way and divided out.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import expit

from inversion._samplers.moves import Walkers
from inversion._samplers.tempered.mixture import DEGREES_OF_FREEDOM, assign, pick, squared
from inversion._samplers.tempered.proposals import Proposals
from inversion._samplers.tempered.scores import REACH, SPACING, logit
from inversion._samplers.tempered.step import Shape
from inversion._samplers.tempered.stepping import Tile, place
from inversion._samplers.tempered.transport import Fit
from inversion._space import Space

_FRESH_DRAWS, _PRIOR_DRAWS, _PRIOR_COMPONENTS = 2048, 512, 2
_BINS = 32


def log_evidence(
    problem: Space, rng: np.random.Generator, proposals: Proposals, drawn: Walkers, tile: Tile
) -> tuple[float, float]:
    """With its error. `drawn` is (chain, draw), from the last group of `proposals`."""
    if not problem.failures and np.ptp(drawn.log_like) == 0:
        return float(drawn.log_like[0, 0]), 0.0

    def log_prior(unit: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            points, log_jacobian = problem.chart.from_unit(unit)
        own = problem.log_prior(points)
        return np.where(own > -np.inf, own + log_jacobian, -np.inf)

    def log_posterior(unit: np.ndarray) -> np.ndarray:
        placed = place(problem, unit, tile)
        return placed.log_prior + placed.log_like

    posterior = _Reference(problem, proposals.for_groups(-1)).log_integral(
        rng, drawn.unit, drawn.log_prior + drawn.log_like, log_posterior
    )
    seen, unseen = np.split(problem.chart.to_unit(problem.sample_prior(rng, 2 * _PRIOR_DRAWS)), 2)
    learnt = Proposals.learn(problem, rng, [seen], _PRIOR_COMPONENTS).for_groups(0)
    prior = _Reference(problem, learnt).log_integral(
        rng, unseen.reshape(16, -1, problem.dimension), log_prior(unseen).reshape(16, -1), log_prior
    )
    return posterior[0] - prior[0], math.hypot(posterior[1], prior[1])


class _Reference:
    """A normalised density on the unit cube: the fit, and histograms for any variable parts."""

    def __init__(self, problem: Space, proposals: Proposals):
        assert proposals.fit is not None
        self._fit: Fit = proposals.fit
        shape = Shape.of(problem)
        self._columns, self._parts, self._levels = [*shape.columns], shape.components, shape.counts
        self._dimension = problem.dimension
        if self._parts:
            level, used, slots = self._split(proposals.archive)
            self._counts = _histogram(level, self._levels)
            self._values = np.array([_histogram(one, _BINS) for one in _bins(slots[used], _BINS).T])

    def _split(self, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The count's level, which slots are in use, and their values (draw, slot, column)."""
        assert self._parts is not None
        slots = np.array(self._parts.slots)
        level = _bins(unit[:, self._parts.count], self._levels)
        used = np.arange(len(slots)) < (len(slots) - self._levels + 1 + level)[:, None]
        return level, used, unit[:, slots]

    def log_density(self, unit: np.ndarray) -> np.ndarray:
        scores, mixture, followers = self._fit
        logits = logit(unit[:, self._columns])
        leading, others = np.hsplit(scores.of(logits), [mixture.colourer.shape[-1]])
        _, share, density = assign(mixture, leading.astype(np.float32))
        white = (others - np.hstack([leading, share]) @ followers.regression) @ followers.whitener
        exponent = (DEGREES_OF_FREEDOM + white.shape[1]) / 2
        density = density - exponent * np.log1p(squared(white) / DEGREES_OF_FREEDOM)
        density += np.log(np.diag(followers.whitener)).sum()
        density += _log_student_peak(leading.shape[1]) + _log_student_peak(white.shape[1])
        slope = scores.slope(logits) * expit(logits) * expit(-logits) / SPACING
        density -= np.log(slope).sum(axis=1)
        if self._parts:
            level, used, slots = self._split(unit)
            values = self._values[np.arange(slots.shape[-1]), _bins(slots, _BINS)]
            density += np.log(self._counts[level] * self._levels)
            density += (used * np.log(values * _BINS).sum(axis=-1)).sum(axis=-1)
        return density

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        scores, mixture, followers = self._fit

        def student(size: int) -> np.ndarray:
            variance = DEGREES_OF_FREEDOM / rng.chisquare(DEGREES_OF_FREEDOM, (count, 1))
            return np.sqrt(variance) * rng.standard_normal((count, size))

        colourer = mixture.colourer[pick(mixture.weight, rng.random(count))]
        leading = (student(colourer.shape[-1])[:, None] @ colourer[:, :-1])[:, 0] + colourer[:, -1]
        others = np.hstack([leading, assign(mixture, leading)[1]]) @ followers.regression
        others += student(others.shape[1]) @ followers.colourer
        unit = rng.random((count, self._dimension))
        logits = scores.logits(np.hstack([leading, others]))
        unit[:, self._columns] = expit(logits.clip(-REACH, REACH))
        if self._parts:
            level = pick(self._counts, rng.random(count))
            unit[:, self._parts.count] = (level + unit[:, self._parts.count]) / self._levels
            _, used, slots = self._split(unit)
            binned = (pick(self._values, rng.random(slots.shape)) + slots) / _BINS
            unit[:, np.array(self._parts.slots)] = np.where(used[..., None], binned, slots)
        return unit

    def log_integral(
        self,
        rng: np.random.Generator,
        unit: np.ndarray,
        log_density: np.ndarray,
        evaluate: Callable[[np.ndarray], np.ndarray],
    ) -> tuple[float, float]:
        """Of a density with draws (chain, draw), and its error by a jackknife over the chains."""
        chains = len(unit)
        own = log_density - self.log_density(unit.reshape(-1, self._dimension)).reshape(chains, -1)
        points = self.draw(rng, chains * math.ceil(_FRESH_DRAWS / chains))
        fresh = (evaluate(points) - self.log_density(points)).reshape(chains, -1)
        whole = _bridge(own, fresh, float(np.median(own)))
        rest = ~np.eye(chains, dtype=bool)
        left_out = [_bridge(own[kept], fresh[kept], whole) for kept in rest]
        return whole, float(np.std(left_out) * math.sqrt(chains - 1))


def _bridge(own: np.ndarray, fresh: np.ndarray, guess: float) -> float:
    """Solve for the log-integral, given log-ratios to the reference at both kinds of draws."""
    for _ in range(100):
        toward, away = expit(fresh - guess).mean(), expit(guess - own).mean()
        # The ratio falls by a factor between 1 and e² as the guess rises by 1.
        change = 0.8 * float(np.clip(np.log((toward + 1e-300) / (away + 1e-300)), -50, 50))
        guess += change
        if abs(change) < 1e-3:
            break
    return guess


def _log_student_peak(dimension: int) -> float:
    half = DEGREES_OF_FREEDOM / 2
    spread = dimension / 2 * math.log(DEGREES_OF_FREEDOM * math.pi)
    return math.lgamma(half + dimension / 2) - math.lgamma(half) - spread


def _bins(unit: np.ndarray, count: int) -> np.ndarray:
    return np.minimum(unit * count, count - 1).astype(int)


def _histogram(bins: np.ndarray, count: int) -> np.ndarray:
    tally = np.bincount(bins, minlength=count) + 2.0
    return tally / tally.sum()
