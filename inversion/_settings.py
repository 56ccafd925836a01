"""The base of every group of settings, in Python and in config files alike."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict


class Settings(BaseModel):
    """Immutable, checked settings. Each field's docstring is its entry in the reference."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )


def _ascending(bounds: tuple[float, float]) -> tuple[float, float]:
    low, high = bounds
    if low > high:
        raise ValueError(f"the range [{low:g}, {high:g}] is inverted; write [{high:g}, {low:g}]")
    if low == high:
        raise ValueError(f"the range [{low:g}, {high:g}] is empty; give two different values")
    return bounds


Range = Annotated[tuple[float, float], AfterValidator(_ascending)]
