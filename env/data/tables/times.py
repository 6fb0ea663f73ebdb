"""Reads a column of dates, times or both, however it is written."""

import re
import zoneinfo
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from env.data.options import DateOrder
from env.data.reading import shown
from env.data.tables.dates import YEAR_LAST, parse_date
from env.data.tables.numbers import holds_numbers, parse_numbers
from env.data.tables.numeric_times import epoch_units, stamps_from_numbers
from env.data.tables.stamps import EPOCH, NEW_YORK, NO_TIME, Stamps, as_duration, from_index
from env.data.tables.table import Table
from env.errors import InputError
from env.numerics.arrays import Floats

_PACKED_CLOCK = r"^(\d{8})[ T_-](\d\d)(\d\d)(\d\d)?(\d*)"
_STAMP = (
    r"(?i)^(?P<date>.*?)(?:[ T_,@]*(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,:](?P<fraction>\d*))?)? ?(?P<half>[AP]M\b)? ?(?P<zone>.*))?$"
)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d?):?(\d\d)?")
_ZONE_HOURS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "JST": 9, "HKT": 8},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "PST": -8, "PDT": -7},
}
_NAMES_UTC = re.compile(r"(utc|gmt)(?! ?[-+\N{MINUS SIGN}] ?\d)", re.IGNORECASE)
_EARLIEST, _LATEST = np.datetime64("1900-01-01"), np.datetime64("2200-01-01")


def read_stamps(table: Table, column: int, expect_date: bool = False) -> Stamps:
    """A column's stamps. Unreadable cells are reported."""
    stamps = parse_stamps(table, column, expect_date)
    filled = table.columns[column].is_valid().to_numpy(zero_copy_only=False)
    expected = "a date" if expect_date else "a date or a time"
    table.report_unreadable(column, filled & np.isnat(stamps.wall), expected)
    return stamps


def parse_stamps(table: Table, column: int, expect_date: bool = False) -> Stamps:
    """A column's stamps, with NaT for whatever is not one."""
    cells = table.columns[column]
    stamps: Stamps | None
    if pa.types.is_timestamp(cells.type):
        stamps = from_index(pd.DatetimeIndex(cells.to_pandas()))
    elif holds_numbers(table, column):
        values = parse_numbers(table, column)[0]
        stamps = stamps_from_numbers(values, expect_date)
        if stamps and stamps.offset is not None and len(units := epoch_units(values)) > 1:
            table.reading.note(
                f"The times in {table.label(column)} mix {' and '.join(units)} since 1970. "
                "Each was read in the unit that its size shows."
            )
    elif table.is_text(column):
        stamps = _from_plain_iso(cells) or _from_text(table, column)
        if np.isnat(stamps.wall).all() and epoch_units(values := parse_numbers(table, column)[0]):
            stamps = stamps_from_numbers(values, expect_date)  # so that the damage is what is named
    else:
        stamps = None
    if stamps is None or (expect_date and not stamps.has_date):
        return Stamps(np.full(len(table), NO_TIME))
    plausible = (stamps.wall >= _EARLIEST) & (stamps.wall < _LATEST)
    offset = stamps.offset
    if offset is None and _NAMES_UTC.search(table.names[column]) and not table.options.timezone:
        offset = np.zeros(len(table), "timedelta64[us]")
    return Stamps(np.where(plausible, stamps.wall, NO_TIME), offset, stamps.has_date)


def _from_plain_iso(cells: pa.Array) -> Stamps | None:
    """The commonest spellings, which Arrow reads many times faster than a pattern does."""
    in_utc = pc.all(pc.or_(pc.ends_with(cells, "Z"), pc.ends_with(cells, "+00:00"))).as_py()
    try:
        parsed = cells.cast(pa.timestamp("ns", "UTC" if in_utc else None))
    except pa.ArrowInvalid:
        return None
    wall = parsed.to_numpy(zero_copy_only=False).astype("datetime64[us]")
    return Stamps(wall, np.zeros(len(wall), "timedelta64[us]") if in_utc else None)


def _from_text(table: Table, column: int) -> Stamps:
    encoded = table.columns[column].fill_null("").dictionary_encode()
    rows = encoded.indices.to_numpy()
    text = pc.utf8_normalize(encoded.dictionary, "NFKC")
    text = pc.replace_substring_regex(text, _PACKED_CLOCK, r"\1 \2:\3:\4.\5")
    parts = pc.extract_regex(pc.replace_substring(text, ":.", ""), _STAMP)
    date, hour, minute, second, fraction, half, zone = (
        part.fill_null("") for part in parts.flatten()
    )

    seconds = _clock_seconds(hour, minute, second, fraction, half)
    written = date.dictionary_encode()
    spellings = written.dictionary.to_pylist()
    undated = pc.equal(date, "").to_numpy(zero_copy_only=False)
    timed = pc.not_equal(hour, "").to_numpy(zero_copy_only=False)
    has_date = (undated & timed)[rows].mean() < 0.5
    if has_date:
        order = _date_order(table, column, spellings)
        dates = np.array([parse_date(spelling, order) for spelling in spellings], "datetime64[D]")
        wall = dates[written.indices.to_numpy()] + as_duration(seconds)
    else:
        wall = np.where(undated & timed, EPOCH + as_duration(seconds), NO_TIME)

    zones = zone.dictionary_encode()
    names = [name.strip().upper() for name in zones.dictionary.to_pylist()]
    offsets = np.array([_offset_seconds(name) for name in names])[zones.indices.to_numpy()]
    if np.isfinite(offsets[rows]).mean() > 0.5:
        wall = np.where(np.isfinite(offsets), wall, NO_TIME)
        return Stamps(wall[rows], as_duration(offsets)[rows], bool(has_date))
    # A zone's name, which has no one offset, holds for the column if most of its rows give it.
    written_zone = zones.indices.to_numpy()[rows]
    usual = names[np.bincount(written_zone).argmax()]
    zone_name = _zone_names().get(usual) if usual else None
    known = np.isin(names, ("", usual if zone_name else ""))[written_zone]
    stamps = Stamps(np.where(known, wall[rows], NO_TIME), None, bool(has_date))
    return stamps.written_in(zone_name) if has_date else stamps


@cache
def _zone_names() -> dict[str, str]:
    names = {name.upper(): name for name in zoneinfo.available_timezones()}
    return names | {"ET": NEW_YORK, "CT": "America/Chicago", "PT": "America/Los_Angeles"}


def _clock_seconds(
    hour: pa.Array, minute: pa.Array, second: pa.Array, fraction: pa.Array, half: pa.Array
) -> Floats:
    def number(digits: pa.Array, prefix: str = "0") -> Floats:
        return pc.binary_join_element_wise(prefix, digits, "").cast(pa.float64()).to_numpy()

    hours, minutes, seconds = number(hour), number(minute), number(second)
    morning, afternoon = (
        pc.equal(pc.utf8_upper(half), name).to_numpy(zero_copy_only=False) for name in ("AM", "PM")
    )
    hours = np.where(morning | afternoon, hours % 12 + 12 * afternoon, hours)
    valid = (hours <= 24) & (minutes < 60) & (seconds <= 60)
    return np.where(valid, hours * 3600 + minutes * 60 + seconds + number(fraction, "0."), np.nan)


def _offset_seconds(zone: str) -> float:
    if zone in _ZONE_HOURS:
        return _ZONE_HOURS[zone] * 3600.0
    match = _OFFSET.fullmatch(zone)
    if not match or int(match[2]) > 14:
        return np.nan
    return (-1 if match[1] == "-" else 1) * (int(match[2]) * 3600.0 + int(match[3] or 0) * 60)


def _date_order(table: Table, column: int, spellings: list[str]) -> DateOrder:
    """Day or month first: from a day past the 12th, in this column or else in any other."""
    if table.options.date_order:
        return table.options.date_order
    matches = [match for text in spellings if (match := re.match(YEAR_LAST, text))]
    in_doubt = next((match for match in matches if int(match[1]) != int(match[3])), None)
    if in_doubt is None:
        return "mdy"
    orders = _orders_shown(matches)
    if not orders:
        sample = table.sample
        texts = (cells.unique() for i, cells in enumerate(sample.columns) if sample.is_text(i))
        found = (re.match(YEAR_LAST, text or "") for cells in texts for text in cells.to_pylist())
        orders = _orders_shown([match for match in found if match])
    if len(orders) == 1:
        return orders.pop()
    if not orders and in_doubt[2] == ".":  # no country writes the month first with dots
        return "dmy"
    row = pc.index(pc.starts_with(table.columns[column], in_doubt[0]), True).as_py()
    doubt = "has dates of both orders" if orders else "could have the day or the month first"
    raise InputError(
        f"{table.place(row)}: {table.label(column)} {doubt} "
        f"({shown(in_doubt[0])}). Say which with --date-order dmy or --date-order mdy."
    )


def _orders_shown(matches: list[re.Match[str]]) -> set[DateOrder]:
    return {
        "dmy" if int(match[1]) > 12 else "mdy"
        for match in matches
        if (12 < int(match[1]) <= 31) != (12 < int(match[3]) <= 31)
    }
