"""What the joint fit costs beside separate fits, and how reading scales with a file's rows."""

import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.csv

from env.data.chains import read_chain
from env.data.prices import read_prices
from env.data.tables.sources import Sources
from env.fitting.calibration import calibrate
from env.fitting.calibration.pipeline import fit_surface, quoted_smiles
from env.fitting.calibration.separate_fit import fit_slice
from env.fitting.synthetic import synthetic_bars, synthetic_chain, synthetic_market
from env.settings.spec import SESSION_SECONDS
from optmm.benchmarks.measuring import Figure, figure, ratio

Reader = Callable[[Path], object]

_EXPIRY_DAYS = (*range(3, 40), *range(49, 400, 28))  # 50, as SPX has
_POLL_SECONDS = 0.005


def measure(rounds: int) -> list[Figure]:
    """The large files are read once each: they take seconds, and hardly vary."""
    chain = synthetic_chain(synthetic_market(days=_EXPIRY_DAYS), strikes=100, noise=0.02)
    return [
        *measure_fit(rounds, chain),
        *_scaling("price rows", 5_000_000, _bars, read_prices),
        *_scaling("quotes", 1_000_000, _quotes, calibrate),
    ]


def measure_fit(rounds: int, chain: Sources) -> list[Figure]:
    """The joint fit's time includes the separate fits that it starts from."""
    smiles = quoted_smiles(read_chain(chain))[1]
    fit_surface(smiles)
    separate, joint = [], []
    for _ in range(rounds):
        separate.append(_cpu_seconds(lambda: [fit_slice(smile) for smile in smiles]))
        joint.append(_cpu_seconds(fit_surface, smiles))
    return [
        figure(f"The joint fit of {len(smiles)} expiries", "s", joint),
        ratio("The joint fit over separate fits", joint, separate),
    ]


def _scaling(
    unit: str, rows: int, make: Callable[[int], pd.DataFrame], read: Reader
) -> list[Figure]:
    with tempfile.TemporaryDirectory(prefix="optmm-bench-") as folder:
        tiny, small, large = (Path(folder, f"{share}.csv") for share in (200, 10, 1))
        for path in (tiny, small, large):
            table = pa.Table.from_pandas(make(rows // int(path.stem)), preserve_index=False)
            pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))
        few, many = (_seconds_and_megabytes(read, path, tiny) for path in (small, large))
    return [
        figure(f"{rows:,} {unit}: time", "s", many[:1]),
        figure(f"{rows:,} {unit}: added memory", "MB", many[1:]),
        ratio(f"Ten times the {unit}: time", many[:1], few[:1]),
        ratio(f"Ten times the {unit}: memory", many[1:], few[1:]),
    ]


def _bars(rows: int) -> pd.DataFrame:
    bars = synthetic_bars(days=-(-rows // SESSION_SECONDS), bar_seconds=1)[:rows]
    return bars.assign(time=bars["time"].dt.as_unit("s"))


def _quotes(rows: int) -> pd.DataFrame:
    strikes = rows // (2 * len(_EXPIRY_DAYS))
    chain = synthetic_chain(synthetic_market(days=_EXPIRY_DAYS), strikes, noise=0.002)
    return chain.assign(bid=np.round(chain["bid"], 2), ask=np.round(chain["ask"], 2))


def _seconds_and_megabytes(read: Reader, path: Path, warm_up: Path) -> tuple[float, float]:
    """CPU time and the rise of resident memory, in a fresh process that has read a tiny file."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(_cpu_seconds, read, warm_up).result()
        process = psutil.Process(pool.submit(os.getpid).result())
        before = peak = process.memory_info().rss
        seconds = pool.submit(_cpu_seconds, read, path)
        while wait([seconds], _POLL_SECONDS).not_done:
            peak = max(peak, process.memory_info().rss)
        return seconds.result(), (peak - before) / 1e6


def _cpu_seconds(work: Callable[..., object], *arguments: object) -> float:
    started = time.process_time()
    work(*arguments)
    return time.process_time() - started
