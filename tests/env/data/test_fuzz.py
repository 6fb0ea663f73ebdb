"""Mangled files give a sound result or an InputError. OPTMM_FUZZ_CASES runs more of them."""

import gzip
import io
import json
import os
import random
import re

import numpy as np
import pytest

from env.data.history import read_history
from env.data.history.summary import summary_of
from env.data.inspection import inspect_files
from env.errors import InputError
from env.fitting.calibration import calibrate
from env.fitting.synthetic import synthetic_market
from env.settings.market_file import CalibratedMarket
from tests.support import chain_layouts, history_layouts, price_layouts
from tests.support.workbooks import old_workbook

CASES = int(os.environ.get("OPTMM_FUZZ_CASES", "50"))
MARKET = synthetic_market(0, (14, 42))
CONTRACTS = chain_layouts.contracts(MARKET, strikes=9)
ODD_CELLS = [
    *(
        b"",
        b"0",
        b"-1",
        b"1",
        b"1e308",
        b"1e-300",
        b"nan",
        b"-inf",
        b"9" * 30,
        b'"',
        b"1,5",
        b"\xff",
    ),
    *(
        b"0001-01-01",
        b"9999-12-31 23:59",
        b"31/02/2024",
        b"25:61",
        b"strike",
        b"time",
        b"1M",
        b"5%",
    ),
    *("٣".encode(), "²".encode(), b"\x1b[31m", b"12:00+99:99", b"C", b"SPXW991399C0", b"1e12"),
]


def mangled(data, rng):
    lines = data.splitlines() or [b""]
    rows = [re.split(rb"([,;\t])", line) for line in lines]
    row, odd = rng.randrange(len(rows)), rng.choice(ODD_CELLS)
    first, second = (2 * rng.randrange(len(rows[-1]) // 2 + 1) for _ in range(2))
    match rng.randrange(8):
        case 0:
            return data[: rng.randrange(len(data) + 1)]
        case 1:
            return bytes(rng.randrange(256) if rng.random() < 0.002 else byte for byte in data)
        case 2:
            return b"\n".join(lines[: rng.randrange(6)] + lines[row : row + rng.choice((1, 3, 99))])
        case 3:
            return b"\n".join(lines[:4] + rng.choices(lines, k=len(lines)))
        case 4:
            changed = rows[row : row + 1]
        case 5:
            changed = rows[rng.choice((1, 4, row)) :]
        case 6:
            changed = rng.choices(rows, k=len(rows) // 50)
        case _:
            changed, odd = rows[1:], None
    for fields in (fields for fields in changed if max(first, second) < len(fields)):
        if odd is None:
            fields[first], fields[second] = fields[second], fields[first]
        else:
            fields[first] = odd
    return b"\n".join(map(b"".join, rows))


def read_mangled(read, samples, folder):
    """The results of the cases that are not refused. Numerical warnings are errors here."""
    results, path = [], folder / "mangled.csv"
    for case in range(CASES):
        rng = random.Random(case)
        data = samples[case % len(samples)]
        for _ in range(rng.randint(1, 3)):
            data = mangled(data, rng)
        path.write_bytes(data)
        try:
            results.append(read(path))
        except InputError as error:
            assert "mangled.csv" in str(error), f"case {case}"
        except Exception as error:
            raise AssertionError(f"case {case}") from error
    return results


@pytest.mark.filterwarnings("error")
def test_mangled_chains(tmp_path):
    samples = [write(MARKET, CONTRACTS).encode() for write in chain_layouts.LAYOUTS.values()]
    results = read_mangled(calibrate, samples, tmp_path)
    assert 0.1 * CASES < len(results) < 0.9 * CASES
    for calibration in results:
        saved = calibration.market.to_json().encode()
        assert CalibratedMarket.from_json(saved, "market.json") == calibration.market


@pytest.mark.filterwarnings("error")
def test_mangled_prices(tmp_path):
    rows = price_layouts.BARS[:156], price_layouts.TICKS[:158]
    texts = (write(*rows).splitlines()[:400] for write in price_layouts.LAYOUTS.values())
    results = read_mangled(inspect_files, ["\n".join(text).encode() for text in texts], tmp_path)
    assert 0.1 * CASES < len(results) < 0.9 * CASES
    for inspection in results:
        json.dumps(inspection.summary(), allow_nan=False)
        assert np.all(inspection.content.prices > 0)
        assert list(inspection.content.dates) == sorted(set(inspection.content.dates))


def test_mangled_containers(tmp_path):
    bars, book = price_layouts.BARS[:78], io.BytesIO()
    bars.to_excel(book, index=False)
    samples = [gzip.compress(bars.to_csv().encode(), mtime=0), bars.to_parquet(), book.getvalue()]
    samples += [old_workbook(bars), bars.to_json(orient="split", date_format="iso").encode()]
    results = read_mangled(inspect_files, samples, tmp_path)
    assert len(results) < CASES / 2
    assert all(np.all(inspection.content.prices > 0) for inspection in results)


def test_mangled_markets(tmp_path):
    def load(path):
        return CalibratedMarket.from_json(path.read_bytes(), path.name)

    for market in read_mangled(load, [MARKET.model_dump_json().encode()], tmp_path):
        assert np.isfinite(market.surface_at(np.array([0.01, 1.0]))).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["trades", "snapshots"])
def test_mangled_histories(kind, tmp_path):
    names = history_layouts.TRADES if kind == "trades" else history_layouts.SNAPSHOTS
    tables = (history_layouts.written(kind, name)[1] for name in names)
    samples = [table.to_csv(index=False).encode() for table in tables]
    results = read_mangled(read_history, samples, tmp_path)
    assert 0.1 * CASES < len(results) < 0.9 * CASES
    for history in results:
        json.dumps(summary_of(history), allow_nan=False)
        rows = history.rows
        assert (np.diff(history.known_at) >= 0).all()
        assert (rows["time"] <= history.contracts["expiry"].to_numpy()[rows["contract"]]).all()
        assert not (rows["bid"] > rows["ask"]).any()
        assert not np.isinf(rows.to_numpy(float)).any()
