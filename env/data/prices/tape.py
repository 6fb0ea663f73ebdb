"""Joins the series from all files into one run of prices, in order of time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from env.data.options import ReadOptions
from env.data.prices.series import Series, is_newest_first
from env.data.reading import Reading
from env.data.tables.stamps import Stamps
from env.data.tables.table import Mask
from env.errors import InputError
from env.numerics.arrays import Floats, Ints
from env.numerics.clock import SECOND

_PRICE_RANGE = (1e-12, 1e15)
_SUSPECT_MOVE = 0.2  # in log terms
_DISAGREEMENT = 0.002


@dataclass(frozen=True)
class Tape:
    """Positive prices at distinct, ascending times."""

    stamps: Stamps
    price: Floats
    open: Floats | None
    bar: int | None
    """The microseconds between rows, or None for ticks."""
    symbol: str | None = None


def join(series: list[Series], source: str, options: ReadOptions, reading: Reading) -> Tape:
    """Sort the usable rows, and keep the last of those that share a time."""
    frames = [_usable_rows(one, options, reading) for one in series]
    if len({"offset" in frame for frame in frames}) > 1:
        raise InputError(
            f"{source}: some files give their time zone and others do not. "
            "Give the zone of those that do not with --timezone."
        )
    rows = pd.concat(frames, keys=range(len(frames)), names=["file", None]).reset_index("file")
    if len(rows) < 2:
        reasons = reading.dropped_in_words()
        raise InputError(f"{source} has too few prices to replay. Dropped: {reasons}.")
    if not rows["instant"].is_monotonic_increasing:
        rows = rows.sort_values("instant", kind="stable")
    rows = _without_bad_prints(rows, series, reading)

    instants = rows["instant"].to_numpy()
    last = np.append(instants[1:] != instants[:-1], True)
    _check_overlaps(rows, np.flatnonzero(~last), series, reading)
    reading.drop("followed by another price at the same time", (~last).sum())
    rows = rows[last]
    offset = rows["offset"].to_numpy() if "offset" in rows else None
    is_bars = all(one.open is not None for one in series)
    return Tape(
        Stamps(rows["wall"].to_numpy(), offset),
        rows["price"].to_numpy(),
        rows["open"].to_numpy() if is_bars else None,
        _bar_length(rows["instant"].to_numpy().astype(np.int64), is_bars),
        options.symbol or series[0].symbol,
    )


def _usable_rows(series: Series, options: ReadOptions, reading: Reading) -> pd.DataFrame:
    stamps = series.stamps.written_in(options.timezone)
    usable = np.ones(len(series.price), dtype=bool)
    for reason, passes in (
        ("another instrument", usable if series.wanted is None else series.wanted),
        ("a cell cannot be read", ~series.table.damaged),
        ("no time", ~np.isnat(series.stamps.wall)),
        ("in an hour that daylight saving skips or repeats", ~np.isnat(stamps.wall)),
        ("no price, or an empty side of the book", ~np.isnan(series.price)),
        ("a price of zero or less", series.price > _PRICE_RANGE[0]),
        ("an impossible price", series.price < _PRICE_RANGE[1]),
    ):
        reading.drop(reason, (usable & ~passes).sum())
        usable = usable & passes
    columns: dict[str, np.ndarray] = {
        "wall": stamps.wall,
        "instant": stamps.wall,
        "price": series.price,
        "line": series.table.lines,
    }
    if stamps.offset is not None:
        columns |= {"offset": stamps.offset, "instant": stamps.wall - stamps.offset}
    if series.open is not None:
        columns["open"] = _sound_opens(series.open, series, usable)
    rows = np.flatnonzero(usable)[:: -1 if is_newest_first(stamps.wall) else 1]
    return pd.DataFrame({name: values[rows] for name, values in columns.items()}, copy=False)


def _sound_opens(opens: Floats, series: Series, usable: Mask) -> Floats:
    """NaN for an open that is missing, or far from its own bar's close."""
    sound = np.abs(opens - series.price) < _SUSPECT_MOVE * series.price
    if (far := usable & (opens > 0) & ~sound).any():
        table, row = series.table, int(far.argmax())
        table.reading.warn(
            f"{table.place(row)}: a bar opens at {opens[row]:.6g} and closes "
            f"at {series.price[row]:.6g}. Opens like it were not used: {far.sum():,}."
        )
    return np.where(sound, opens, np.nan)


def _without_bad_prints(rows: pd.DataFrame, series: list[Series], reading: Reading) -> pd.DataFrame:
    """A huge move that the next row undoes is a bad print. Many mean that this is no one price."""
    moves = np.diff(np.log(rows["price"].to_numpy()))
    huge = np.abs(moves) > _SUSPECT_MOVE
    suspect = huge & (np.diff(rows["instant"]) < np.timedelta64(6, "h"))
    if not suspect.any():
        return rows
    before, after = (rows.iloc[suspect.argmax() + step] for step in (0, 1))
    where = (
        f"{series[after['file']].table.source}, line {after['line']}: the price jumps from "
        f"{before['price']:.6g} to {after['price']:.6g}"
    )
    if suspect.mean() > 0.05:
        raise InputError(
            f"{where}, and {suspect.mean():.0%} of its moves are like that. Are several "
            "instruments mixed, or is it the wrong column? "
            "Name the right one with --column ticker=NAME or --column price=NAME."
        )
    undone = np.pad(huge[:-1] & huge[1:] & (np.abs(moves[:-1] + moves[1:]) < _SUSPECT_MOVE / 4), 1)
    reading.drop("a bad print: a move of over 20% that the next row undoes", undone.sum())
    reading.warn(
        f"{where}. Of such moves, {undone.sum():,} that the next row undoes were dropped, and "
        f"{(suspect & ~undone[:-1] & ~undone[1:]).sum():,} were kept."
    )
    return rows[~undone]


def _check_overlaps(
    rows: pd.DataFrame, repeats: Ints, series: list[Series], reading: Reading
) -> None:
    """Files may overlap, but then they should agree."""
    file, price = rows["file"].to_numpy(), rows["price"].to_numpy()
    shared = repeats[file[repeats] != file[repeats + 1]]
    differing = shared[np.abs(price[shared] / price[shared + 1] - 1) > _DISAGREEMENT]
    if not len(differing):
        return
    first, second = (series[index].table.source for index in file[differing[0] + np.arange(2)])
    problem = f"{first} and {second} give different prices at {len(differing):,} of the same times"
    if len(differing) > max(len(shared) / 2, 10):
        raise InputError(f"{problem}. Give the files of one instrument only.")
    reading.warn(f"{problem}. Those of the file named later were kept.")


def _bar_length(instants: Ints, is_bars: bool) -> int | None:
    steps = np.diff(instants)
    if not steps.size:
        return None
    lengths, counts = np.unique(steps[:: max(1, len(steps) // 100_000)], return_counts=True)
    bar = int(lengths[counts.argmax()])
    aligned = np.mean(steps % bar == 0) > 0.9
    # Ticks stamped to the second are aligned too, but leave many seconds out.
    regular = aligned and (is_bars or bar > SECOND or counts.max() > 0.9 * counts.sum())
    return bar if regular else None
