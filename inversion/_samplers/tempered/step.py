"""One Metropolis step of a group of ladders, written once for NumPy and JAX arrays alike.

It takes its random numbers ready drawn. What kind of move it makes, and in which coordinates, is
the same for all its walkers.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from inversion._parameters import Components
from inversion._samplers.moves import Walkers, branch, choose, differential_scales, swap_rungs
from inversion._samplers.tempered.jumps import JumpDice, jump
from inversion._samplers.tempered.proposals import Proposals, fixed_columns
from inversion._samplers.tempered.transport import Course, Dice, in_proportion, transport
from inversion._space import Space

_SHIFT, _TRANSPORT, _JUMP = range(3)
_FIXED_ODDS, _VARIABLE_ODDS = np.array([8, 92]), np.array([7, 53, 40])
# It keeps a population of copies from standing still.
_JITTER = 3e-5


class Shape(NamedTuple):
    """What a step needs to know of the problem."""

    periodic: tuple[bool, ...]
    columns: tuple[int, ...]  # those outside any variable parts
    leading: int  # how many of those describe the model
    components: Components | None
    counts: int  # the values that the number of components can take

    @classmethod
    def of(cls, problem: Space) -> Self:
        parts = problem.components
        counts = round((problem.high - problem.low)[parts.count]) if parts else 0
        columns = tuple(fixed_columns(problem).tolist())
        leading = sum(column < problem.leading for column in columns)
        return cls(tuple(problem.periodic.tolist()), columns, leading, parts, counts)


class Schedule(NamedTuple):
    """What each step does, the same for all walkers. The first axis is the step."""

    kind: Any
    course: Course
    scales: Any  # of a differential step, in each column
    partner: Any  # of each group, in a swap

    @classmethod
    def roll(
        cls, shape: Shape, rng: np.random.Generator, steps: int, groups: int, swapping: bool
    ) -> Self:
        """With `swapping`, the groups are the rungs of a ladder."""
        # Even and odd pairs take turns, which carries states along the ladder steadily.
        rung, parity = np.arange(groups), np.arange(steps)[:, None] % 2
        partner = np.clip(rung + swapping * (1 - 2 * ((rung + parity) % 2)), 0, groups - 1)
        return cls(
            in_proportion(rng, _VARIABLE_ODDS if shape.components else _FIXED_ODDS, steps),
            Course.roll(rng, steps, shape.leading, len(shape.columns) - shape.leading),
            differential_scales(rng, (steps, len(shape.columns))),
            partner,
        )

    def idle(self) -> Self:
        """With steps of no length."""
        return self._replace(kind=np.full_like(self.kind, _SHIFT), scales=0 * self.scales)


class Luck(NamedTuple):
    """The walkers' own random numbers. Every array starts with the axes (step, group, walker)."""

    dice: Dice
    jump_dice: JumpDice | None
    thresholds: tuple[Any, Any]  # log-uniform, for the move and for the swap

    @classmethod
    def roll(
        cls, shape: Shape, rng: np.random.Generator, freedom: np.ndarray, walkers: tuple[int, ...]
    ) -> Self:
        """For steps with those degrees of `freedom`."""
        size, parts, columns = (len(freedom), *walkers), shape.components, len(shape.columns)
        dice = Dice(
            rng.standard_normal((*size, columns), np.float32),
            rng.random(size, np.float32),
            rng.random(size, np.float32),
            rng.chisquare(freedom[:, None, None], size),
        )
        move, swap = -rng.standard_exponential((2, *size), np.float32)
        return cls(dice, parts and JumpDice.roll(rng, size, len(parts.slots[0])), (move, swap))


class Plan(NamedTuple):
    """Everything about a run of steps that does not depend on where the walkers are."""

    beta: Any
    proposals: Proposals
    schedule: Schedule
    luck: Luck


def step(
    shape: Shape,
    evaluate: Callable[[Any, Any], tuple[Any, Any]],
    plan: Plan,
    index: Any,
    walkers: Walkers,
) -> tuple[Walkers, Any]:
    """The walkers after one step, and its terms of the tally, (4, group, walker).

    `evaluate` takes points of the unit cube, and whether each is a real proposal.
    """
    unit, (beta, (archive, fit), schedule, luck) = walkers.unit, plan
    xp, columns, periodic = (
        unit.__array_namespace__(),
        np.array(shape.columns),
        np.array(shape.periodic),
    )
    whole, balanced = len(columns) == len(periodic), xp.zeros_like(walkers.log_like)

    def now(arrays: Any) -> Any:
        return jax.tree.map(lambda numbers: numbers[index], arrays)

    def fixed(points: Any) -> Any:
        return points if whole else points[..., columns]

    def with_fixed(moved: Any) -> Any:
        source = np.arange(len(periodic)) + len(columns)
        source[columns] = np.arange(len(columns))
        return moved if whole else xp.concatenate([moved, unit], axis=-1)[..., source]

    def shift() -> tuple[Any, Any]:
        dice, scales, count = now(luck.dice), now(schedule.scales), archive.shape[1]
        first, second = (
            archive[np.c_[: len(unit)], xp.minimum(lot * count, count - 1).astype(np.int32)]
            for lot in (dice.source, dice.target)
        )
        difference = fixed(first - second)
        if periodic.any():
            difference -= xp.round(difference) * periodic[columns]
        return with_fixed(fixed(unit) + scales * (difference + _JITTER * dice.normal)), balanced

    def follow_fit() -> tuple[Any, Any]:
        assert fit is not None
        moved, ratio = transport(fit, now(schedule.course), now(luck.dice), fixed(unit))
        return with_fixed(moved), ratio

    def change_parts() -> tuple[Any, Any]:
        assert shape.components is not None
        return jump(shape.components, shape.counts, now(luck.jump_dice), unit), balanced

    moves = [shift, follow_fit, change_parts][: 3 if shape.components else 2]
    proposal, ratio = branch(xp, schedule.kind[index], moves)
    if periodic.any():
        proposal = xp.where(periodic, proposal % 1.0, proposal)
    inside = ((proposal >= 0) & (proposal <= 1)).all(axis=-1)
    points = xp.where(inside[..., None], proposal, unit)
    densities = evaluate(points.reshape(-1, unit.shape[-1]), inside.ravel())
    new = Walkers(proposal, *(density.reshape(inside.shape) for density in densities))
    gain = beta[:, None] * (new.log_like - walkers.log_like) + new.log_prior - walkers.log_prior
    accepted = luck.thresholds[0][index] < gain + ratio
    walkers, partner = choose(accepted, new, walkers), schedule.partner[index]
    walkers, swapped = swap_rungs(walkers, beta, partner, luck.thresholds[1][index])
    offered = xp.broadcast_to((partner > xp.arange(len(partner)))[:, None], swapped.shape)
    return walkers, xp.stack([xp.ones_like(accepted), accepted, offered, offered & swapped])
