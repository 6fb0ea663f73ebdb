"""Settles a table's quote date, and holds it against the rest of the table's evidence."""

import datetime as dt
from collections.abc import Callable
from contextlib import suppress

import pandas as pd

from env.data.chains import date_clues
from env.data.chains.date_clues import DAY, LONG_WEEKEND, Clue, midnight
from env.data.options import ReadOptions
from env.data.reading import Reading
from env.data.tables.table import Table
from env.errors import InputError

_FEWEST_TO_DOUBT = 4
_QUIET_SPELL = dt.timedelta(hours=1)


def gather_clues(table: Table, terms: pd.DataFrame, needed: bool) -> list[Clue]:
    """The table's clues, the most trusted first. Unless one is `needed`, none is refused."""
    finders: tuple[Callable[[], list[Clue]], ...] = (
        lambda: date_clues.from_title(table),
        lambda: date_clues.from_day_counts(table, terms),
        lambda: date_clues.from_last_trades(table, terms),
        lambda: date_clues.from_name(table, terms),
    )
    found: list[list[Clue]] = []
    for find in finders:
        with suppress(*(() if needed and not any(found) else (InputError,))):
            found.append(find())
    plain = [readings[0] for readings in found if len(readings) == 1]
    settled = [_agreeing(readings, plain, terms) for readings in found if readings]
    if needed and settled and all(len(readings) > 1 for readings in settled):
        one, other = settled[0]
        raise InputError(
            f"{table.source}: the date in {one.source} could be {one.last} or {other.last}. Say "
            "which with --date-order mdy or --date-order dmy."
        )
    return [readings[0] for readings in settled if len(readings) == 1]


def infer_moment(table: Table, clues: list[Clue]) -> tuple[dt.datetime, str]:
    """The moment and the source of the first clue that the others allow, or else of the first."""
    dated = [(clue.moment, clue) for clue in clues if clue.moment]
    if not dated:
        raise InputError(
            f"{table.source} does not say when it was quoted. Give the day with --date YYYY-MM-DD."
        )
    # The last of a few trades may be days old, so it yields to any later date.
    moment, chosen = dated[0]
    if chosen.last == dt.date.max:
        moment, chosen = max(dated, key=lambda each: each[0].date())
    table.reading.note(f"The quote date, {moment:%Y-%m-%d}, follows from {chosen.source}.")
    return moment, chosen.source


def best_time(moment: dt.datetime, clues: list[Clue], exact: bool) -> Clue | None:
    """A clue with a better time: for a bare date, or for a download after trading had stopped."""
    for clue in clues:
        if clue.timed and clue.moment and not exact:
            if moment == midnight(clue.moment.date()):
                return clue
            idle = moment - clue.moment
            after_hours = moment.time() != dt.time() and clue.last < dt.date.max
            if clue.binding and after_hours and _QUIET_SPELL < idle < LONG_WEEKEND:
                return clue
    return None


def check_date(table: Table, day: dt.date, source: str, clues: list[Clue]) -> None:
    """Warn of each clue that disagrees with the date, and refuse a date that cannot be."""
    for clue in clues:
        busy = clue.binding and clue.last < dt.date.max
        if clue.moment and (clue.timed or busy):
            table.reading.trading_days.add(clue.moment.date())
        if clue.allows(day):
            continue
        points_to = clue.moment.date() if clue.moment else clue.first
        if clue.binding and source == "--date" and day < clue.first - DAY:
            raise InputError(
                f"{table.source} cannot have been quoted on {day}: {clue.source} is of "
                f"{points_to}. Give that day or a later one, such as --date {points_to}."
            )
        table.reading.warn(
            f"The quote date, {day} from {source}, disagrees with {clue.source}, which points to "
            f"{points_to}. If the date is wrong, so is every vol, and the shortest most."
        )


def account_for_moment(
    quotes: pd.DataFrame, quoted_at: dt.datetime, options: ReadOptions, reading: Reading
) -> None:
    """Record the snapshot that was taken, and warn where its contracts belie its date."""
    day, sources = quoted_at.date(), {k: v.source for k, v in reading.assumptions.items()}
    source = "--date" if options.date else sources["quote date"]
    reading.assume("quote date", day, source)
    reading.assume("quote time", f"{quoted_at:%H:%M}", sources["quote time"])
    doubt = f"The quote date, {day} from {source}, may be wrong"
    passed = quotes["expiry"][(quotes["expiry"] < midnight(day)) & (quotes["bid"] > 0)]
    if len(passed) >= _FEWEST_TO_DOUBT:
        reading.warn(
            f"{doubt}: {len(passed):,} options have bids, yet expired by {passed.max():%Y-%m-%d}."
        )
    if day.weekday() > 4 and not quotes["crypto"].any():
        reading.warn(f"{doubt}: it is a {day:%A}, and quotes saved then are usually Friday's.")


def _agreeing(readings: list[Clue], others: list[Clue], terms: pd.DataFrame) -> list[Clue]:
    """Of two ways to read a date, those that the expiries and the other clues leave."""
    if len(readings) == 1:
        return readings
    live = [one for one in readings if not pd.Timestamp(one.first) > terms["expiry"].min()]
    for other in others:
        near = [one for one in live if one.first <= other.last and other.first <= one.last]
        live = near or live
    return live or readings
