"""The flags that say how to read chains and prices. Every command that reads them has these."""

from typing import Annotated, cast

from env.data.options import DateOrder, DecimalMark, Exercise, ReadOptions
from env.errors import InputError
from jobs.run_flags import flag

DateFlag = Annotated[
    str | None,
    flag("--date", "YYYY-MM-DD", "The chain's date, with ' HH:MM' to choose among snapshots."),
]
SpotFlag = Annotated[float | None, flag("--spot", "X", "The underlying's price.")]
RateFlag = Annotated[
    float | None, flag("--rate", "R", "The interest rate, such as 0.05, in place of parity's.")
]
ExerciseFlag = Annotated[
    str | None, flag("--exercise", "european|american", "The options' style of exercise.")
]
SymbolFlag = Annotated[
    str | None, flag("--symbol", "NAME", "The underlying to take from a file with several.")
]
ColumnFlag = Annotated[
    list[str] | None,
    flag("--column", "ROLE=NAME", "What a column holds, such as price=Close or bid=4. Repeatable."),
]
DateOrderFlag = Annotated[
    str | None, flag("--date-order", "dmy|mdy", "Whether 01/02/2024 has the day or month first.")
]
DecimalFlag = Annotated[
    str | None, flag("--decimal", "point|comma", "The decimal mark, where 1,234 could be either.")
]
TimezoneFlag = Annotated[
    str | None, flag("--timezone", "ZONE", "The zone of times that give none, such as UTC.")
]
ExchangeTimezoneFlag = Annotated[
    str | None,
    flag("--exchange-timezone", "ZONE", "The market's zone, if it is not America/New_York."),
]
SessionFlag = Annotated[
    str | None,
    flag("--session", "HH:MM-HH:MM", "The hours to replay, in the market's zone, or 24h."),
]
BarSecondsFlag = Annotated[
    float | None, flag("--bar-seconds", "N", "The length of the bars that prices are put in.")
]


def read_options(
    *,
    date: str | None = None,
    spot: float | None = None,
    rate: float | None = None,
    exercise: str | None = None,
    symbol: str | None = None,
    column: list[str] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    timezone: str | None = None,
    exchange_timezone: str | None = None,
    session: str | None = None,
    bar_seconds: float | None = None,
) -> ReadOptions:
    """The flags' values as the readers take them. Each keyword is its flag's name."""
    return ReadOptions(
        date=date,
        spot=spot,
        rate=rate,
        exercise=cast(Exercise | None, exercise and exercise.lower()),
        symbol=symbol,
        columns=_columns(column or []),
        date_order=cast(DateOrder | None, date_order and date_order.lower()),
        decimal=cast(DecimalMark | None, decimal and decimal.lower()),
        timezone=timezone,
        exchange_timezone=exchange_timezone,
        session=session,
        bar_seconds=bar_seconds,
    )


def _columns(assignments: list[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for assignment in assignments:
        role, _, name = assignment.partition("=")
        role = role.strip().lower().replace("-", "_")
        if not name.strip():
            raise InputError(f"--column takes ROLE=NAME, such as price=Close, not {assignment!r}.")
        if columns.setdefault(role, name) != name:
            raise InputError(f"--column gives {role} twice: {columns[role]!r} and {name!r}.")
    return columns
