"""venue.json: what is known of one options market, and how well.

Each number of the simulator is a `Value` with a dotted name, such as `arrivals.rate`. Training
draws every episode's numbers from them, so that a policy cannot lean on what is not known.
"""

import json
import math
import os
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from env.errors import InputError, first_problem, require_known_format
from env.numerics.arrays import Floats
from env.numerics.ticks import TickRule
from env.settings.section import Count, Natural, NonNegative, Positive
from env.text import decode

FORMAT = 1
MAX_BYTES = 10_000_000

Scale = Literal["linear", "log", "logit"]
Values = dict[str, float]

_Weekday = Annotated[Natural, Field(le=6)]  # Monday is 0
_SHIPPED = resources.files("env.settings") / "venues"
_MOST_ERRORS = 3.0  # a draw stays this near a fitted value


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Value(_Part):
    """A number that is `fitted`, with a standard `error`, or `assumed`, from `low` to `high`.

    It is drawn on its `scale`, so that a rate stays positive and a share stays below 1.
    """

    value: float
    status: Literal["fitted", "assumed"]
    error: NonNegative | None = None
    low: float | None = None
    high: float | None = None
    scale: Scale = "linear"

    @classmethod
    def fitted(cls, value: float, error: float, scale: Scale = "linear") -> Self:
        return cls(value=value, status="fitted", error=error, scale=scale)

    @classmethod
    def assumed(cls, value: float, low: float, high: float, scale: Scale = "linear") -> Self:
        return cls(value=value, status="assumed", low=low, high=high, scale=scale)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.status == "fitted" and self.error is None:
            raise ValueError("a fitted value needs its error")
        ends = (self.value,) * 2 if self.status == "fitted" else (self.low, self.high)
        if ends[0] is None or ends[1] is None or not ends[0] <= self.value <= ends[1]:
            raise ValueError("an assumed value should lie from its low to its high")
        if (self.scale != "linear" and ends[0] <= 0) or (self.scale == "logit" and ends[1] >= 1):
            raise ValueError(f"a value on the {self.scale} scale is out of that scale's range")
        return self

    def at(self, normal: float, uniform: float) -> float:
        """The draw that a standard normal gives a fitted value, and a uniform an assumed one."""
        return ValueLaws({"": self}).at(np.array([normal]), np.array([uniform]))[""]

    def line(self) -> tuple[float, float, float]:
        """A draw on its scale: a constant, and its slopes in a standard normal and a uniform."""
        if self.low is not None and self.high is not None and self.status == "assumed":
            low, high = self._warped(self.low), self._warped(self.high)
            return low, 0.0, high - low
        slope = {"linear": 1.0, "log": self.value, "logit": self.value * (1.0 - self.value)}
        return self._warped(self.value), (self.error or 0.0) / slope[self.scale], 0.0

    def _warped(self, x: float) -> float:
        if self.scale == "linear":
            return x
        return math.log(x if self.scale == "log" else x / (1.0 - x))


class ValueLaws:
    """Draws many values at once."""

    def __init__(self, values: Mapping[str, Value]) -> None:
        self._names = sorted(values)
        self._lines = np.array([values[name].line() for name in self._names]).reshape(-1, 3).T
        scales = np.array([values[name].scale for name in self._names])
        self._logs, self._logits = scales == "log", scales == "logit"

    def draw(self, generator: np.random.Generator) -> Values:
        count = len(self._names)
        return self.at(generator.standard_normal(count), generator.random(count))

    def at(self, normal: Floats, uniform: Floats) -> Values:
        constant, by_normal, by_uniform = self._lines
        drawn = (
            constant + by_normal * normal.clip(-_MOST_ERRORS, _MOST_ERRORS) + by_uniform * uniform
        )
        drawn[self._logs] = np.exp(drawn[self._logs])
        drawn[self._logits] = 0.5 + 0.5 * np.tanh(0.5 * drawn[self._logits])
        return dict(zip(self._names, drawn.tolist(), strict=True))


class Terms(_Part):
    """What a contract is. Sizes and prices are in the units of the files that were fitted."""

    symbol: str
    currency: str
    multiplier: Positive  # units of the underlying in a size of 1
    lot: Positive  # the least size that trades
    tick: Positive
    american: bool = False
    premium_in_coin: bool = False
    # The price from which a coarser tick applies, and that tick.
    step_up: tuple[Positive, Positive] | None = Field(
        default=None, exclude_if=lambda pair: pair is None
    )

    @property
    def ticks(self) -> TickRule:
        return TickRule(self.tick, *self.step_up or (0.0, self.tick))


class TradingWeek(_Part):
    """The usual sessions. A market that never closes has seven of 86,400 seconds."""

    opens: Natural  # seconds after midnight UTC
    seconds: Annotated[Count, Field(le=86_400)]
    weekdays: Annotated[tuple[_Weekday, ...], Field(min_length=1)]
    calendar: str | None = None  # the exchange's code, if it is known

    @property
    def never_closes(self) -> bool:
        return self.seconds == 86_400 and len(self.weekdays) == 7

    @property
    def has_short_days(self) -> bool:
        return self.seconds <= 43_200


class Typical(_Part):
    """The fitted days' usual magnitudes. Limits and observations are measured in them."""

    spot: Positive
    vol: Positive  # at the money, as 0.2 for 20%
    half_spread: Positive  # rivals', near the money, in the same unit
    order_size: Positive  # the mean
    orders_a_day: Positive
    vega: Positive  # currency a vol point for a size of 1, averaged over the volume


class Venue(_Part):
    """A fitted market. `tables` holds what is a list and not a number, such as its listing."""

    format: int = FORMAT
    kind: Literal["trades", "snapshots"]
    source: str  # the files' names, or the credit for a shipped venue
    fitted_from: float  # these two in seconds since 1970, UTC
    fitted_until: float
    terms: Terms
    week: TradingWeek
    typical: Typical
    snapshot_seconds: Positive | None = None  # the usual time between snapshots
    values: dict[str, Value]
    tables: dict[str, tuple[float, ...]] = {}

    def central(self) -> Values:
        """Every value as it was fitted or assumed."""
        return {name: each.value for name, each in self.values.items()}

    def draw(self, generator: np.random.Generator) -> Values:
        """Every value, drawn from its error or its range."""
        return ValueLaws(self.values).draw(generator)

    def to_json(self) -> str:
        return self.model_dump_json(indent=1, exclude_none=True) + "\n"

    @classmethod
    def from_json(cls, data: bytes, source: str) -> Self:
        """Read venue.json's bytes. `source` names them in messages."""
        try:
            content = json.loads(decode(data, source))
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(
                f"{source} is not a venue.json: it is not JSON ({error}). "
                "Trades and snapshots go to --history, or to `optmm fit`."
            ) from None
        found = content.get("format") if isinstance(content, dict) else None
        require_known_format(found, FORMAT, source)
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            raise InputError(f"{source} is refused: {first_problem(error)}.") from None


def shipped_venues() -> list[str]:
    """The names of the venues that come with optmm."""
    files = [entry.name for entry in _SHIPPED.iterdir() if entry.name.endswith(".json")]
    return sorted(name.removesuffix(".json") for name in files)


def load_venue(file_or_name: str | os.PathLike[str]) -> Venue:
    """Read a venue.json, or else the shipped venue of this name."""
    name, path = str(file_or_name), Path(file_or_name)
    if name in shipped_venues() and not path.is_file():
        return Venue.from_json((_SHIPPED / f"{name}.json").read_bytes(), name)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{name} cannot be read: {error.strerror}. "
            f"Give a venue.json, or one of {', '.join(shipped_venues())}."
        ) from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{name} is not a venue.json: it is over {MAX_BYTES:,} bytes.")
    return Venue.from_json(data, name)
