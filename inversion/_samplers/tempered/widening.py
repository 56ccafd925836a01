"""A run of steps in the columns of a compiled density that has more, which then stand still."""

from typing import Any

import numpy as np

from inversion._samplers.tempered.mixture import Followers
from inversion._samplers.tempered.proposals import Proposals
from inversion._samplers.tempered.scores import Scores
from inversion._samplers.tempered.step import Schedule, Shape
from inversion._space import widened


def widen(
    shape: Shape, real: np.ndarray, proposals: Proposals, schedule: Schedule
) -> tuple[Shape, Proposals, Schedule]:
    """`real` marks the problem's own columns. The added ones come after the leading ones."""
    own = np.flatnonzero(real)
    columns = np.union1d(own[list(shape.columns)], np.flatnonzero(~real))
    fixed, fit = real[columns], proposals.fit
    others = fixed[shape.leading :]
    assert fit is not None

    def square(matrices: Any) -> Any:
        return widened(widened(matrices, others).mT, others).mT

    regression, *factors = fit.followers
    fit = fit._replace(
        scores=Scores(
            *(widened(one, fixed, fill) for one, fill in zip(fit.scores, (0, 1, 1), strict=True))
        ),
        followers=Followers(widened(regression, others), *map(square, factors)),
    )
    course = schedule.course._replace(spread=widened(schedule.course.spread, fixed))
    periodic = widened(np.array(shape.periodic), real)
    return (
        shape._replace(periodic=tuple(periodic.tolist()), columns=tuple(columns.tolist())),
        Proposals(widened(proposals.archive, real), fit),
        schedule._replace(course=course, scales=widened(schedule.scales, fixed)),
    )
