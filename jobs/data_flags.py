"""The flags that say how to read chains and prices, for every command that reads them."""

from collections.abc import Callable, Collection
from typing import Annotated, Any

from env.data.options import ReadOptions
from env.errors import InputError
from jobs.run_flags import Command, flag, with_flags

# By the field of `ReadOptions` that each sets: its type, and its value and meaning in `--help`.
# fmt: off
_FLAGS: dict[str, tuple[Any, str, str]] = {
    "date": (str, "'YYYY-MM-DD[ HH:MM]'",
             "The day to take, or that of an undated file. A time picks a snapshot."),
    "spot": (float, "X", "The underlying's price."),
    "rate": (float, "R", "The interest rate, such as 0.05, in place of parity's."),
    "exercise": (str, "european|american", "The options' style of exercise."),
    "symbol": (str, "NAME", "The underlying to take from a file with several."),
    "expiry": (str, "YYYY-MM-DD", "The expiry of a chain that states none, or the one to take."),
    "column": (list[str], "ROLE=NAME",
               "What a column holds, such as price=Close or bid=4. Repeatable."),
    "ignore_column": (list[str], "NAME", "A column to read as if it were empty. Repeatable."),
    "date_order": (str, "dmy|mdy", "Whether 01/02/2024 has the day or month first."),
    "decimal": (str, "point|comma", "The decimal mark, where 1,234 could be either."),
    "timezone": (str, "ZONE", "The zone of times that give none, such as UTC."),
    "exchange_timezone": (str, "ZONE", "The market's zone, if it is not America/New_York."),
    "session": (str, "HH:MM-HH:MM", "The hours to replay, in the market's zone, or 24h."),
    "bar_seconds": (float, "N", "The length of the bars that prices are put in."),
}
# fmt: on
_IN_ANY_CASE = ("exercise", "date_order", "decimal")


def with_data_flags(without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Gives a command the flags, in place of its keyword `options`, which receives their values."""
    flags = {name: _annotation(name) for name in _FLAGS if name not in without}
    return lambda command: with_flags(
        command, flags, lambda **values: {"options": read_options(**values)}, instead_of="options"
    )


def read_options(
    column: list[str] | None = None, ignore_column: list[str] | None = None, **flags: Any
) -> ReadOptions:
    """The flags' values as the readers take them. Each keyword is its flag's name."""
    lowered = {name: flags[name].lower() for name in _IN_ANY_CASE if flags.get(name)}
    columns, ignored = _columns(column or []), tuple(ignore_column or ())
    return ReadOptions(**flags | lowered, columns=columns, ignore_columns=ignored)


def _annotation(name: str) -> Any:
    kind, metavar, help_text = _FLAGS[name]
    return Annotated[kind | None, flag(f"--{name.replace('_', '-')}", metavar, help_text)]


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
