"""Moves that leave the fitted distribution invariant, and random walks in its shape.

A point is whitened by one of its components, partly redrawn, and coloured again by the same
component or by another. That is accepted as far as the fit resembles the posterior, whatever the
dimension, and it jumps between modes. The random walks keep a walker from sticking where the fit is
poor.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from inversion._samplers.moves import branch, kept
from inversion._samplers.tempered.mixture import (
    DEGREES_OF_FREEDOM,
    Followers,
    Mixture,
    assign,
    pick,
    rough_count,
    squared,
)
from inversion._samplers.tempered.scores import REACH, Scores, logit


class Fit(NamedTuple):
    """The distribution of earlier draws."""

    scores: Scores
    mixture: Mixture
    followers: Followers


class Recipe(NamedTuple):
    """A kind of move, and its odds.

    Attributes:
        among: which whitened coordinates it may change: the `rough` ones, all the `leading` ones,
            or the `others`.
        counts: how many of them it changes; one of these, at random.
        jumps: it ends in a component that is drawn by weight.
        walks: it adds a step instead of redrawing.
    """

    odds: float
    among: str
    counts: tuple[int, ...]
    jumps: bool = False
    walks: bool = False


_ALL = 10**6
_RECIPES = (
    Recipe(30, "rough", (1,)),
    Recipe(30, "leading", (1, 2)),
    Recipe(20, "leading", (0,), jumps=True),
    Recipe(3, "rough", (1, 2), walks=True),
    Recipe(3, "leading", (4, _ALL), walks=True),
    Recipe(12, "others", (4, 8)),
    Recipe(1, "others", (2, _ALL), walks=True),
)


def in_proportion(rng: np.random.Generator, odds: np.ndarray, count: int) -> np.ndarray:
    """Indices in random order, each as often as its odds say, however few are drawn."""
    combs = (rng.random() + rng.permutation(count)) / count
    return np.searchsorted(np.cumsum(odds)[:-1] / np.sum(odds), combs)


class Course(NamedTuple):
    """What each step does, the same for all its walkers. The first axis is the step."""

    leads: Any  # it moves the leading columns, not the others
    jumps: Any
    walks: Any
    freedom: Any  # of the χ² that gives the variance of what it moves
    spread: Any  # (step, whitened coordinate): 1 where redrawn, or the length of a walk's step

    @classmethod
    def roll(cls, rng: np.random.Generator, steps: int, leading: int, others: int) -> Self:
        spans = {"rough": (0, rough_count(leading)), "leading": (0, leading)}
        spans["others"] = leading, leading + others
        usable = [one for one in _RECIPES if np.ptp(spans[one.among])]
        kinds = in_proportion(rng, np.array([one.odds for one in usable]), steps)
        chosen = [usable[kind] for kind in kinds]
        first, last = np.array([spans[one.among] for one in chosen]).T
        lots = zip(chosen, rng.random(steps), strict=True)
        count = np.minimum([one.counts[int(u * len(one.counts))] for one, u in lots], last - first)
        column = np.arange(leading + others)
        barred = (column < first[:, None]) | (column >= last[:, None])
        changed = (rng.random(barred.shape) + barred).argsort().argsort() < count[:, None]
        jumps, walks = np.array([(one.jumps, one.walks) for one in chosen]).T
        stride = 2.38 / np.sqrt(np.maximum(count, 1)) * 10 ** rng.uniform(-0.8, 0.05, steps)
        freedom = DEGREES_OF_FREEDOM + np.where(first < leading, leading, others)
        return cls(
            first < leading, jumps, walks, freedom, changed * np.where(walks, stride, 1)[:, None]
        )


class Dice(NamedTuple):
    """Each walker's random numbers for one step."""

    normal: Any  # (..., whitened coordinate)
    source: Any  # uniform; picks the component that whitens
    target: Any  # uniform; picks the one that colours after a jump
    chi_square: Any


def _changed(white: Any, spread: Any, walks: Any, normal: Any, chi_square: Any) -> Any:
    xp = white.__array_namespace__()
    # A Student variable is a normal one of random variance; this draws that given the point.
    scale = xp.sqrt((DEGREES_OF_FREEDOM + squared(white)) / chi_square)[..., None]
    return white + spread * xp.where(walks, normal, scale * normal - white)


def transport(fit: Fit, course: Course, dice: Dice, unit: Any) -> tuple[Any, Any]:
    """Proposals for points (group, walker, column), and their log Hastings ratios."""
    xp, (scores, mixture, followers) = unit.__array_namespace__(), fit
    count = mixture.colourer.shape[-1]
    logits = logit(unit)
    normal = scores.of(logits)
    leading, others = normal[..., :count], normal[..., count:]
    white, share, before = assign(mixture, leading)
    known = xp.concatenate([leading, share], axis=-1)

    def move_leading() -> tuple[Any, Any]:
        source = pick(share, dice.source)
        target = xp.where(course.jumps, pick(mixture.weight[:, None], dice.target), source)
        own = xp.take_along_axis(white, source[..., None, None], axis=-1)[..., 0]
        own = _changed(
            own, course.spread[:count], course.walks, dice.normal[..., :count], dice.chi_square
        )
        colourer = mixture.colourer[np.c_[: len(unit)], target]
        moved = colourer[..., -1, :] + sum(
            own[..., i, None] * colourer[..., i, :] for i in range(count)
        )
        _, later, after = assign(mixture, moved)
        back, forth = (
            xp.take_along_axis(odds, source[..., None], axis=-1)[..., 0] for odds in (later, share)
        )
        ratio = xp.where(course.walks, xp.log(back / forth), before - after)
        followed = others + (xp.concatenate([moved, later], axis=-1) - known) @ followers.regression
        return xp.concatenate([moved, followed], axis=-1), ratio

    def move_others() -> tuple[Any, Any]:
        old = (others - known @ followers.regression) @ followers.whitener
        new = _changed(
            old, course.spread[count:], course.walks, dice.normal[..., count:], dice.chi_square
        )
        rise = xp.log((DEGREES_OF_FREEDOM + squared(new)) / (DEGREES_OF_FREEDOM + squared(old)))
        ratio = xp.where(course.walks, 0, course.freedom / 2 * rise)
        return xp.concatenate([leading, others + (new - old) @ followers.colourer], axis=-1), ratio

    moved, ratio = branch(xp, course.leads, [move_others, move_leading][not others.shape[-1] :])
    proposed = kept(scores.logits(moved))
    odds = xp.exp(-proposed.clip(-REACH, REACH))
    new = 1 / (1 + odds)
    after, before = kept((scores.slope(proposed), scores.slope(logits)))
    stretch = after * odds * new * new / (before * unit * (1 - unit))
    # Beyond the reach of `logit` a move could not be reversed.
    reversible = xp.maximum(xp.abs(logits), xp.abs(proposed)) < REACH
    return new, ratio + kept(xp.where(reversible, xp.log(stretch), -np.inf)).sum(axis=-1)
