"""What quoting a chain costs beside calibrating it, and a requote beside QuantLib."""

import importlib.util
import itertools
import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from env.data.positions import Holdings
from env.fitting.calibration import calibrate
from env.fitting.synthetic import synthetic_chain, synthetic_market
from env.markets.inputs import make_spec
from optmm.benchmarks.measuring import Figure, Work, figure, on_one_core, race, ratio
from optmm.quoting.api import quote
from optmm.quoting.board import QuoteBoard
from optmm.training.running import train

_EXPIRY_DAYS = (*range(3, 17), *range(21, 329, 28))  # 25
_STRIKES = 100  # an expiry, each with a call and a put
_REQUOTES, _REPRICINGS = 200, 3  # in a turn
# The preset's network, which costs the same to run however little it has learned.
_BRIEF_RUN = {
    "market.steps": 24,
    "run.iterations": 1,
    "rollout.days": 8,
    "ppo.minibatch_size": 64,
    "warm_start.steps": 25,
    "baselines.tuning_days": 4,
    "baselines.most_trials": 16,
    "log.report": False,
}

logger = logging.getLogger("optmm")


def measure(rounds: int) -> list[Figure]:
    """On a European chain of 5,000 quotes, and on one with ten times the strikes."""
    with tempfile.TemporaryDirectory(prefix="optmm-bench-") as folder, on_one_core():
        run = Path(folder, "run")
        with _no_warnings():
            train(make_spec("desk", overrides=_BRIEF_RUN), str(run))
        return measure_run(rounds, run, Path(folder), _STRIKES)


def measure_run(rounds: int, run: Path, folder: Path, strikes: int) -> list[Figure]:
    """The same, with a given run. Chains and quotes are written into `folder`."""
    small, large = (_write_chain(folder, times * strikes) for times in (1, 10))
    has_quantlib = importlib.util.find_spec("QuantLib") is not None
    if not has_quantlib:
        logger.info("QuantLib is left out: `pip install 'optmm[bench]'` adds it.")
    with _no_warnings():
        board, large_board = QuoteBoard(run, small), QuoteBoard(run, large)
        # `quote` gives a row a contract, so `bool` makes each of these count as one piece of work.
        contenders: dict[str, Work] = {
            "essvi": lambda: bool(calibrate(small)),
            "quote": lambda: bool(len(quote(run, small))),
            "saved": lambda: bool(len(quote(run, small, out=folder / "quotes.csv", force=True))),
            "large quote": lambda: bool(len(quote(run, large))),
            "requote": _requotes(board),
            "large requote": _requotes(large_board),
        }
        rivals = _quantlib_rivals(board) if has_quantlib else {}
        rates = race(contenders | rivals, rounds)
    took = {name: 1 / np.array(values) for name, values in rates.items()}
    seconds = {name: values.tolist() for name, values in took.items()}
    return [
        figure(f"quote, of {len(board.contracts):,} contracts", "s", seconds["quote"]),
        ratio("That over calibrating eSSVI alone", seconds["quote"], seconds["essvi"]),
        ratio("The same, with the CSV and the page", seconds["saved"], seconds["essvi"]),
        figure("A requote", "ms", (1e3 * took["requote"]).tolist()),
        *(ratio(f"{name} over a requote", seconds[name], seconds["requote"]) for name in rivals),
        *(
            ratio(f"Ten times the contracts: {name}", seconds[f"large {name}"], seconds[name])
            for name in ("quote", "requote")
        ),
    ]


def _write_chain(folder: Path, strikes: int) -> Path:
    chain = synthetic_chain(synthetic_market(days=_EXPIRY_DAYS), strikes, noise=0.002)
    path = folder / f"chain-{strikes}.csv"
    chain.round({"bid": 2, "ask": 2}).to_csv(path, index=False)
    return path


def _spots(board: QuoteBoard) -> Iterator[float]:
    """Moves of up to 1% each way, which never repeat the last spot."""
    return itertools.cycle((board.spot * (1 + 0.01 * np.sin(np.arange(_REQUOTES)))).tolist())


def _requotes(board: QuoteBoard) -> Work:
    """Each has a new spot, against a book with a position in one contract in fifty."""
    held = np.zeros(len(board.contracts))
    held[::50] = np.resize([2.0, -1.0, -2.0, 1.0], len(held[::50]))
    board.hold(Holdings(held))
    spots = _spots(board)
    return lambda: sum(board.requote(next(spots)) is not None for _ in range(_REQUOTES))


def _quantlib_rivals(board: QuoteBoard) -> dict[str, Work]:
    from optmm.benchmarks.quantlib_board import QuantLibBoard

    quotes, spots = board.requote(), _spots(board)
    rival = QuantLibBoard(quotes.table, quotes.spot)
    ways = {
        "QuantLib's instruments": rival.instruments,
        "QuantLib's BlackCalculator": rival.calculators,
        "QuantLib's bare formula": rival.bare_prices,
    }
    return {
        name: lambda way=way: sum(bool(way(next(spots))) for _ in range(_REPRICINGS))  # type: ignore[misc]
        for name, way in ways.items()
    }


@contextmanager
def _no_warnings() -> Iterator[None]:
    """The brief run is unlike the chain, which is no news here."""
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
