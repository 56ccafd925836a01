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
from inversion._samplers.tempered.mixture import DEGREES_OF_FREEDOM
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
    components: Components | None
    counts: int  # the values that the number of components can take

    @classmethod
    def of(cls, problem: Space) -> Self:
        parts = problem.components
        counts = round((problem.high - problem.low)[parts.count]) if parts else 0
        columns = tuple(fixed_columns(problem).tolist())
        return cls(tuple(problem.periodic.tolist()), columns, parts, counts)


class Plan(NamedTuple):
    """Everything about a run of steps that does not depend on where the walkers are.

    From `kind` on, the first axis is the step.
    """

    beta: Any
    proposals: Proposals
    kind: Any
    course: Course
    scales: Any  # of a differential step, in each column
    dice: Dice
    jump_dice: JumpDice | None
    partner: Any
    thresholds: Any  # log-uniform, for the move and for the swap


def plan_steps(
    problem: Space,
    rng: np.random.Generator,
    proposals: Proposals,
    beta: np.ndarray,
    shape: tuple[int, ...],
    rungs: int,
) -> Plan:
    """`shape` is (step, group, walker). Each run of `rungs` groups is a ladder."""
    steps, groups, width = shape
    columns, parts = fixed_columns(problem), problem.components
    leading = int(np.sum(columns < problem.leading))
    course = Course.roll(rng, steps, leading, len(columns) - leading)
    scales = differential_scales(rng, (steps, len(columns)))
    half_freedom = (
        DEGREES_OF_FREEDOM + np.where(course.leads, leading, len(columns) - leading)
    ) / 2
    dice = Dice(
        rng.standard_normal((*shape, len(columns)), np.float32),
        *rng.random((2, *shape), np.float32),
        2 * rng.standard_gamma(half_freedom[:, None, None].astype(np.float32), shape, np.float32),
    )
    # Even and odd pairs take turns, which carries states along the ladder steadily.
    rung, parity = np.arange(groups) % rungs, np.arange(steps)[:, None] % 2
    neighbour = np.clip(rung + 1 - 2 * ((rung + parity) % 2), 0, rungs - 1)
    return Plan(
        beta=beta,
        proposals=proposals,
        kind=in_proportion(rng, _VARIABLE_ODDS if parts else _FIXED_ODDS, steps),
        course=course,
        scales=scales,
        dice=dice,
        jump_dice=JumpDice.roll(rng, shape, len(parts.slots[0])) if parts else None,
        partner=np.arange(groups) - rung + neighbour,
        thresholds=-rng.standard_exponential((steps, 2, groups, width), np.float32),
    )


def idle_plan(problem: Space, groups: int, width: int) -> Plan:
    """One step of no length."""
    rng = np.random.default_rng(0)
    proposals = Proposals.learn(problem, rng, [np.full((2, problem.dimension), 0.5)])
    rows = proposals.for_groups(np.zeros(groups, int))
    plan = plan_steps(problem, rng, rows, np.ones(groups), (1, groups, width), rungs=1)
    return plan._replace(kind=np.array([_SHIFT]), scales=0 * plan.scales)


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
    unit, (archive, fit) = walkers.unit, plan.proposals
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
        dice, scales, count = now(plan.dice), now(plan.scales), archive.shape[1]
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
        moved, ratio = transport(fit, now(plan.course), now(plan.dice), fixed(unit))
        return with_fixed(moved), ratio

    def change_parts() -> tuple[Any, Any]:
        assert shape.components is not None
        return jump(shape.components, shape.counts, now(plan.jump_dice), unit), balanced

    moves = [shift, follow_fit, change_parts][: 3 if shape.components else 2]
    proposal, ratio = branch(xp, plan.kind[index], moves)
    if periodic.any():
        proposal = xp.where(periodic, proposal % 1.0, proposal)
    inside = ((proposal >= 0) & (proposal <= 1)).all(axis=-1)
    points = xp.where(inside[..., None], proposal, unit)
    densities = evaluate(points.reshape(-1, unit.shape[-1]), inside.ravel())
    new = Walkers(proposal, *(density.reshape(inside.shape) for density in densities))
    gain = (
        plan.beta[:, None] * (new.log_like - walkers.log_like) + new.log_prior - walkers.log_prior
    )
    accepted = plan.thresholds[index, 0] < gain + ratio
    walkers, partner = choose(accepted, new, walkers), plan.partner[index]
    walkers, swapped = swap_rungs(walkers, plan.beta, partner, plan.thresholds[index, 1])
    offered = xp.broadcast_to((partner > xp.arange(len(partner)))[:, None], swapped.shape)
    return walkers, xp.stack([xp.ones_like(accepted), accepted, offered, offered & swapped])
