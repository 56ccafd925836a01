"""The unknowns of a problem."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

# Parameter name to its values over a batch of models.
Values = Mapping[str, Any]


class Parameter(NamedTuple):
    """One unknown, uniform between its bounds unless `normal` gives a mean and deviation.

    A periodic parameter, such as a strike, wraps from `high` to `low`.
    """

    name: str
    low: float
    high: float
    unit: str = ""
    periodic: bool = False
    normal: tuple[float, float] | None = None


class Components(NamedTuple):
    """Marks a problem whose number of like parts (layers, say) is unknown.

    Each slot lists the columns of one part. The parameter in column `count` has whole bounds: in
    its last unit all slots are in use, and each unit below that frees the last slot in use. The
    parts are exchangeable and uniform within their bounds, and the unused ones have no effect.
    """

    count: int  # type: ignore[assignment]
    slots: tuple[tuple[int, ...], ...]


def by_name(parameters: Sequence[Parameter], points: Any) -> Values:
    return {parameter.name: points[..., column] for column, parameter in enumerate(parameters)}


def log_normals(parameters: Sequence[Parameter], points: Any) -> Any:
    """The log of the parameters' own Gaussian priors, 0 at their means."""
    normals = [(column, *one.normal) for column, one in enumerate(parameters) if one.normal]
    return -0.5 * sum(((points[..., column] - mean) / sd) ** 2 for column, mean, sd in normals)
