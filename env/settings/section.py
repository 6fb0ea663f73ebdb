"""What every section of the settings has in common."""

from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


def _not_a_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _constant(value: Any) -> Any:
    return (value, value) if isinstance(value, int | float) else value


def _in_order(pair: tuple[float, float]) -> tuple[float, float]:
    if not pair[0] < pair[1]:
        raise ValueError("the first value should be below the second")
    return pair


Number = Annotated[float, BeforeValidator(_not_a_boolean)]
Integer = Annotated[int, BeforeValidator(_not_a_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
TailLevel = Annotated[Number, Field(gt=0, le=0.5)]
Correlation = Annotated[Number, Field(gt=-1, lt=1)]
Count = Annotated[Integer, Field(ge=1)]
Natural = Annotated[Integer, Field(ge=0)]
PositiveRange = Annotated[tuple[Positive, Positive], AfterValidator(_in_order)]
# The values in the first and the last iteration. One number stands for both.
_Value = TypeVar("_Value")
Schedule = Annotated[tuple[_Value, _Value], BeforeValidator(_constant)]


class Section(BaseModel):
    """Frozen, with unknown keys refused. A field's docstring is its entry in the manual."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )
