"""How the time and the memory to read, fit and back-test a tape grow with its prints."""

import logging
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from env.data.history import read_history
from env.dynamics.venue.orders import ONE_BY_ONE
from env.dynamics.venue.schedule import usual_sessions
from env.dynamics.venue.world import draw_tape
from env.fitting.venue import fit_venue
from env.fitting.venue.recorded import recorded_world
from env.fitting.venue.recording import history_of
from env.fitting.venue.synthetic import START, trades_venue
from env.markets.inputs import make_spec
from env.markets.venue.market import VenueMarket
from env.policies.baselines import fixed_action
from optmm.backtesting.replay import Replay
from optmm.benchmarks.measuring import Figure, figure, ratio

_PRINTS, _DAYS = 5_000_000, 30
_STAGES = ("Reading", "Fitting", "Back-testing one policy")


def measure(rounds: int) -> list[Figure]:
    """Once each, since the large tape takes minutes."""
    return measure_tapes(_PRINTS)


def measure_tapes(prints: int) -> list[Figure]:
    """A tape of about this many prints, against one of a tenth over the same days."""
    with tempfile.TemporaryDirectory(prefix="optmm-bench-") as folder:
        files = [Path(folder, f"{size}.parquet") for size in (prints // 10, prints)]
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            few, many = pool.map(_write, files, (prints // 10, prints))
            small, large = pool.map(_costs, files)
    return [
        ratio(f"Prints: {many:,} over {few:,}", [many], [few]),
        *(figure(stage, "s", [seconds]) for stage, seconds in zip(_STAGES, large, strict=False)),
        figure("Added memory", "MB", [large[-1]]),
        ratio("Time, over the small tape's", [sum(large[:-1])], [sum(small[:-1])]),
        ratio("Memory, over the small tape's", [large[-1]], [small[-1]]),
    ]


def _write(path: Path, prints: int) -> int:
    venue = trades_venue()
    sessions = usual_sessions(venue.week, START, _DAYS)

    def drawn(factor: float) -> int:
        values = venue.central() | ONE_BY_ONE | {"shift.orders": factor}
        tape = draw_tape(venue, values, sessions, 900.0, np.random.default_rng(0))
        history_of(tape, venue).to_parquet(path)
        return len(tape.events)

    return drawn(10.0 * prints / drawn(10.0))


def _costs(path: Path) -> list[float]:
    """Seconds for each of `_STAGES`, and then the megabytes that the peak grew by."""
    logging.getLogger("optmm").setLevel(logging.ERROR)
    _write(warm := path.with_suffix(".warm.parquet"), 12_000)
    _stages(warm)  # loads the kernels
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds = _stages(path)
    return [*seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024]


def _stages(path: Path) -> list[float]:
    times = [time.process_time()]
    history = read_history(path)
    times.append(time.process_time())
    venue = fit_venue(history)
    times.append(time.process_time())
    world = recorded_world(venue, history, venue.fitted_until, 900.0, 0.1, 0)
    market = VenueMarket(make_spec(venue=venue), world)
    Replay.of(market, world, fixed_action(market, {})).markouts()
    return np.diff([*times, time.process_time()]).tolist()
