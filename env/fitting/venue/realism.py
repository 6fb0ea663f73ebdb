"""The realism table: the simulator beside days that its fit never saw."""

import math
from typing import NamedTuple

import numpy as np

from env.data.history import History
from env.dynamics.venue.listing import Listing
from env.dynamics.venue.orders import ONE_BY_ONE
from env.dynamics.venue.tape import DAY, DRAWN, PRINT, QUOTE, Contracts, Tape
from env.dynamics.venue.world import draw_tape
from env.fitting.venue.flow_measures import (
    Measures,
    print_measures,
    share_measures,
    volume_measures,
)
from env.fitting.venue.hawkes import in_sessions
from env.fitting.venue.price_measures import price_measures
from env.fitting.venue.prints import sides_of
from env.fitting.venue.recording import tape_of
from env.fitting.venue.volume import counted_intervals
from env.numerics.arrays import Floats, Ints, Records
from env.settings.venue_file import Venue

# One more draw falls from the third least to the third greatest of 119 with a chance of 95%.
DRAWS = 119
MOST_ROWS = {
    "trades": 100_000,
    "snapshots": 400_000,
}  # of the held-out days, as each draw is as big

_FEWEST_PRINTS, _FEWEST_INTERVALS = 50, 5


class Row(NamedTuple):
    """A real value, and the simulator's median and 95% band for a sample of the same length."""

    real: float
    median: float
    low: float
    high: float

    @property
    def inside(self) -> bool:
        return self.low <= self.real <= self.high


class Realism(NamedTuple):
    """`unmeasured` names the rows for which the held-out days, or their draws, held too little."""

    rows: dict[str, Row]
    unmeasured: list[str]
    sessions: Floats


def check_realism(venue: Venue, history: History, seed: int = 0) -> Realism | None:
    """Compare the rows after the fit with draws of the same sessions. None if they are too few.

    Each draw takes its own values from the venue's errors and ranges, as training does. It starts
    at the underlying's last price before the held-out days, and is cut to the expiries that
    their snapshots hold. It knows nothing else of them.
    """
    later = history.between(venue.fitted_until)
    if len(later.rows) > (most := MOST_ROWS[history.kind]):
        later = later.between(None, later.known_at[most])
    if not len(later.rows) or not len(later.sessions) or not (found := _real(venue, later)):
        return None
    real, sessions = found
    spots = history.between(None, venue.fitted_until).rows["underlying"].dropna()
    typical = venue.typical.model_copy(update={"spot": spots.iloc[-1]} if len(spots) else {})
    start, generator = venue.model_copy(update={"typical": typical}), np.random.default_rng(seed)
    drawn, saved = [], _expiries_saved(later, sessions)
    for _ in range(DRAWS):
        values = venue.draw(generator) | ONE_BY_ONE
        tape = draw_tape(start, values, sessions, venue.week.seconds, generator)
        if saved is not None:
            tape = _as_saved(venue, tape, sessions, saved)
        drawn.append(_simulated(venue, tape, sessions))
    rows = {}
    for name, value in real.items():
        draws = np.array([each[name] for each in drawn])
        draws = draws[np.isfinite(draws)]
        if math.isfinite(value) and len(draws) > DRAWS / 2:
            band = np.quantile(draws, [0.5, 0.025, 0.975], method="weibull")
            rows[name] = Row(*(float(f"{each:.10g}") for each in (value, *band)))
    return Realism(rows, [name for name in real if name not in rows], sessions)


def _expiries_saved(later: History, sessions: Floats) -> list[Floats] | None:
    """Those in each session's snapshots. A recorder often saves only some."""
    if later.kind == "trades":
        return None
    expiry = later.contracts["expiry"].to_numpy()[later.rows["contract"]]
    ends = later.rows["time"].to_numpy().searchsorted(sessions + np.array([0.0, 1.0]))
    return [np.unique(expiry[first:last]) for first, last in ends]


def _as_saved(venue: Venue, tape: Tape, sessions: Floats, saved: list[Floats]) -> Tape:
    """The events in those expiries. A holiday moves a weekly one by a day."""
    slack = DAY * (0.5 if Listing.of(venue).weekdays else 1.5)
    expiry, events = tape.contracts.expiry[:, None], tape.events
    kept = np.array([(np.abs(expiry - each) < slack).any(axis=1) for each in saved])
    day = np.maximum(sessions[:, 0].searchsorted(events["time"], "right") - 1, 0)
    return tape._replace(events=events.compress(kept[day, events["contract"]]))


def _real(venue: Venue, later: History) -> tuple[Measures, Floats] | None:
    tape = tape_of(later, later.known_at[[0, -1]], np.zeros(1, np.int64))
    if later.kind == "trades":
        prints = tape.events[in_sessions(later.sessions, tape.events["time"])]
        if len(prints) < _FEWEST_PRINTS:
            return None
        return _of_prints(venue, tape.contracts, prints, later.sessions), later.sessions
    traded = later.rows[later.rows["volume"] > 0]
    if traded.empty or len((intervals := counted_intervals(later)).volume) < _FEWEST_INTERVALS:
        return None
    sessions = intervals.sessions
    orders = traded[["time", "contract", "underlying"]].to_records(index=False)
    measures = _of_volume(venue, intervals.until, intervals.volume, sessions)
    measures |= _shares(venue, tape.contracts, orders, traded["volume"].to_numpy())
    return measures | _prices(venue, tape.contracts, _of_kind(tape, QUOTE), sessions), sessions


def _simulated(venue: Venue, tape: Tape, sessions: Floats) -> Measures:
    if venue.kind == "trades":
        return _of_prints(venue, tape.contracts, _of_kind(tape, PRINT), sessions)
    orders = _of_kind(tape, DRAWN)
    volume = orders["size"] * orders["repeats"]
    times, snapshot = np.unique(orders["time"], return_inverse=True)
    measures = _of_volume(venue, times, np.bincount(snapshot, volume).astype(float), sessions)
    measures |= _shares(venue, tape.contracts, orders, volume)
    return measures | _prices(venue, tape.contracts, _of_kind(tape, QUOTE), sessions)


def _of_kind(tape: Tape, kind: int) -> Records:
    return tape.events.compress(tape.events["kind"] == kind)


def _of_prints(venue: Venue, contracts: Contracts, prints: Records, sessions: Floats) -> Measures:
    side, day = sides_of(prints), venue.week.seconds
    measures = print_measures(prints["time"], prints["size"], side, sessions, day)
    measures |= _shares(venue, contracts, prints, np.ones(len(prints)))
    return measures | _prices(venue, contracts, prints, sessions)


def _of_volume(venue: Venue, times: Floats, volume: Floats, sessions: Floats) -> Measures:
    day = venue.week.seconds
    return volume_measures(times, volume, sessions, day, venue.snapshot_seconds or day)


def _shares(venue: Venue, contracts: Contracts, orders: Records, amount: Floats) -> Measures:
    known = orders["underlying"] > 0.0
    orders, amount = orders[known], amount[known]
    contract: Ints = orders["contract"]
    left = contracts.expiry[contract] - orders["time"]
    moneyness = np.log(contracts.strike[contract] / orders["underlying"])
    return share_measures(left, moneyness, contracts.call[contract], amount, venue.typical.vol)


def _prices(venue: Venue, contracts: Contracts, events: Records, sessions: Floats) -> Measures:
    if not (known := events["underlying"] > 0.0).all():
        events = events[known]
    quoted = bool(venue.tables["shown"][0])
    return price_measures(events, contracts, sessions, venue.typical.vol, quoted)
