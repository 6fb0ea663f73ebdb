"""What the user can tell the readers where a file cannot."""

import datetime as dt
import math
import re
import zoneinfo
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

from env.data.roles import ROLES
from env.errors import InputError
from env.numerics.clock import DAY_SECONDS

DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal["point", "comma"]
Exercise = Literal["european", "american"]

# The options that only one kind of file has a use for.
CHAIN_OPTIONS, PRICE_OPTIONS = ("spot", "rate", "exercise", "expiry"), ("session", "bar_seconds")
_SESSION = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)-([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)")


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the command-line flag of the same name. None leaves it to the file."""

    date: str | None = None
    """The chain's date, `YYYY-MM-DD` or `YYYY-MM-DD HH:MM`; also the day of undated prices."""
    spot: float | None = None
    rate: float | None = None
    """Continuously compounded, in place of the discount factors that parity implies."""
    exercise: Exercise | None = None
    symbol: str | None = None
    """The underlying to take from a file that holds several."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """From a role to a column's name, or to its position counted from 1."""
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    timezone: str | None = None
    """The zone of stamps that carry no offset."""
    exchange_timezone: str | None = None
    """The zone in which sessions and dates are counted."""
    session: str | None = None
    """Trading hours, `HH:MM-HH:MM`, or `24h`."""
    bar_seconds: float | None = None
    expiry: str | None = None
    """`YYYY-MM-DD`: the expiry of a chain that states none, or the one to take from several."""
    ignore_columns: Sequence[str] = ()
    """Columns to read as if they were empty, by name or by position counted from 1."""

    def __post_init__(self) -> None:
        if isinstance(self.ignore_columns, str):
            object.__setattr__(self, "ignore_columns", (self.ignore_columns,))
        self.moment()
        self.expiry_date()
        self.session_seconds()
        _require_choice("--exercise", self.exercise, get_args(Exercise))
        _require_choice("--date-order", self.date_order, get_args(DateOrder))
        _require_choice("--decimal", self.decimal, get_args(DecimalMark))
        for role in self.columns:
            _require_choice("The role in --column", role, tuple(ROLES))
        _require_zone("--timezone", self.timezone)
        _require_zone("--exchange-timezone", self.exchange_timezone)
        if self.spot is not None and not 0 < self.spot < math.inf:
            raise InputError(f"--spot must be a positive number, not {self.spot}.")
        if self.rate is not None and not -0.2 <= self.rate <= 0.9:
            raise InputError(f"--rate is a fraction a year, such as 0.05, not {self.rate}.")
        if self.bar_seconds is not None and not 0.001 <= self.bar_seconds <= DAY_SECONDS / 2:
            raise InputError(f"--bar-seconds must be from 0.001 to 43200, not {self.bar_seconds}.")

    def moment(self) -> tuple[dt.date, dt.time | None] | None:
        """`date` as a day, and a time where it gives one."""
        if self.date is None:
            return None
        text = str(self.date).strip()
        try:
            parsed = dt.datetime.fromisoformat(text)
        except ValueError:
            raise InputError(
                f"--date must be YYYY-MM-DD or 'YYYY-MM-DD HH:MM', not {text!r}."
            ) from None
        return parsed.date(), parsed.time() if ":" in text else None

    def expiry_date(self) -> dt.date | None:
        """`expiry` as a day."""
        if self.expiry is None:
            return None
        try:
            return dt.datetime.fromisoformat(str(self.expiry).strip()).date()
        except ValueError:
            raise InputError(f"--expiry must be YYYY-MM-DD, not {self.expiry!r}.") from None

    def session_seconds(self) -> tuple[int, int] | None:
        """The open and the close, from midnight. An overnight session opens before zero."""
        if self.session is None:
            return None
        if self.session.lower() == "24h":
            return 0, DAY_SECONDS
        match = _SESSION.fullmatch(self.session.replace(" ", ""))
        if not match:
            raise InputError(f"--session must be like 09:30-16:00, or 24h, not {self.session!r}.")
        opens = int(match[1]) * 3600 + int(match[2]) * 60
        closes = int(match[3]) * 3600 + int(match[4]) * 60 or DAY_SECONDS
        return (opens if opens < closes else opens - DAY_SECONDS), closes


def _require_choice(flag: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{flag} must be one of {', '.join(choices)}; not {value!r}.")


def _require_zone(flag: str, name: str | None) -> None:
    if name is None:
        return
    try:
        zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"{flag} must name a time zone, such as UTC or America/New_York, not {name!r}."
        ) from None


LEAVE_TO_THE_FILE = ReadOptions()
