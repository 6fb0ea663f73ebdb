"""Fits recordings that the simulator wrote, and counts how often each value comes back."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from env.data.history import read_history
from env.dynamics.venue.schedule import usual_sessions
from env.dynamics.venue.world import draw_tape
from env.fitting.venue import fit_venue
from env.fitting.venue.recording import history_of
from env.fitting.venue.synthetic import START, snapshots_venue, trades_venue
from env.settings.venue_file import Value, Venue
from optmm.benchmarks.measuring import Figure

DAYS = 40

_TRIALS_A_ROUND = 2
_OF_FLOW = ("arrivals", "contracts", "sides", "sizes")


def measure(rounds: int) -> list[Figure]:
    """The shares of values within one and two errors, which should be near 68% and 95%."""
    figures = []
    for venue in (trades_venue(), snapshots_venue()):
        hits: dict[str, list[list[bool]]] = defaultdict(list)
        for seed in range(_TRIALS_A_ROUND * rounds):
            for name, hit in _hits(recovered(venue, DAYS, seed)).items():
                hits[name].append(hit)
        for name, trials in sorted(hits.items()):
            shares = [100.0 * float(np.mean(trial)) for trial in trials]
            pooled = 100.0 * float(np.mean(np.concatenate(trials)))
            figures.append(Figure(f"{venue.kind}, {name}", "%", pooled, min(shares), max(shares)))
    return figures


def recovered(venue: Venue, days: int, seed: int) -> Iterator[tuple[str, float, Value]]:
    """Each value's name, its truth, and what a fit of so many simulated days makes of it."""
    truth, sessions = venue.central(), usual_sessions(venue.week, START, days)
    tape = draw_tape(venue, truth, sessions, 900.0, np.random.default_rng(seed))
    found = fit_venue(read_history(history_of(tape, venue)), math.inf).values
    return ((name, truth[name], found[name]) for name in found if name in truth)


def _hits(values: Iterator[tuple[str, float, Value]]) -> dict[str, list[bool]]:
    hits = defaultdict(list)
    for name, truth, found in values:
        if found.status == "assumed":
            hits["assumed, in range"].append(found.at(0.0, 0.0) <= truth <= found.at(0.0, 1.0))
            continue
        part = "flow" if name.startswith(_OF_FLOW) else "surface"
        for errors, words in ((1.0, "1 error"), (2.0, "2 errors")):
            within = found.at(-errors, 0.0) <= truth <= found.at(errors, 0.0)
            hits[f"{part}, within {words}"].append(within)
    return hits
