"""A file gives the same result however it was saved."""

import bz2
import gzip
import io
import lzma
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from env.data.chains import read_chain
from env.data.options import ReadOptions
from env.data.prices import read_prices
from env.data.reading import Reading
from env.data.tables import limits
from env.data.tables.sources import read_tables
from env.errors import InputError
from env.fitting.synthetic import synthetic_bars, synthetic_chain, synthetic_market
from tests.support.workbooks import old_workbook

CHAIN = synthetic_chain(synthetic_market(0, (7, 42, 133))).round(2).assign(note="Zürich €")
BARS = synthetic_bars(3, 300).assign(note="Zürich €")


def text(frame, **options):
    return frame.to_csv(index=False, **options)


def zipped(**members):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return archive.getvalue()


def workbook(frame):
    book = io.BytesIO()
    dates = {
        name: pd.to_datetime(frame[name]) for name in ("quote_date", "expiry") if name in frame
    }
    with pd.ExcelWriter(book, engine="openpyxl") as writer:
        pd.DataFrame({"About": ["An export"]}).to_excel(writer, sheet_name="Cover")
        frame.assign(**dates).to_excel(
            writer, sheet_name="Data", index=False, startrow=2, startcol=1
        )
    return book.getvalue()


def with_thousands(frame, marks, sep):
    def written(number):
        return f"{number:,.2f}".translate(str.maketrans(",.", marks))

    return text(frame, float_format=written, sep=sep)


def with_dates(frame, pattern):
    return re.sub(r"(\d{4})-(\d\d)-(\d\d)", pattern, text(frame))


FORMS = {
    "byte-order mark": lambda f: text(f).encode("utf-8-sig"),
    "UTF-16": lambda f: text(f, sep="\t").encode("utf-16"),
    "UTF-16 with no mark": lambda f: text(f).encode("utf-16-be"),
    "Windows-1252": lambda f: text(f).encode("cp1252"),
    "Shift JIS": lambda f: text(f.assign(note="東京")).encode("shift_jis"),
    "Windows line ends": lambda f: text(f, lineterminator="\r\n"),
    "old Mac line ends": lambda f: text(f, lineterminator="\r"),
    "semicolons and decimal commas": lambda f: text(f, sep=";", decimal=","),
    "Excel's sep line": lambda f: "sep=;\n" + text(f, sep=";"),
    "bars": lambda f: text(f, sep="|"),
    "everything quoted": lambda f: text(f, quoting=1),
    "1,234.50": lambda f: with_thousands(f, ",.", ","),
    "1.234,50": lambda f: with_thousands(f, ".,", ";"),
    "1 234,50": lambda f: with_thousands(f, "\N{NARROW NO-BREAK SPACE},", ";"),
    "1'234.50": lambda f: with_thousands(f, "'.", ";"),
    "titles and a footer": lambda f: f"My export\nPage 1, of 1\n\n{text(f)}\nEnd of report\n",
    "empty rows": lambda f: text(f).replace("\n", "\n\n", 5) + ",,,,,,,\n",
    "upper case": lambda f: text(f).upper(),
    "padding": lambda f: text(f).replace(",", " ,  "),
    "trailing commas": lambda f: text(f).replace("\n", ",\n"),
    "trailing commas below the header": lambda f: text(f).replace("€\n", "€,\n"),
    "row numbers": lambda f: f.to_csv(),
    "columns reversed": lambda f: text(f.iloc[:, ::-1]),
    "rows shuffled": lambda f: text(f.sample(frac=1, random_state=0)),
    "two files end to end": lambda f: text(f[:50]) + "\ufeff" + text(f[50:]),
    "day first": lambda f: with_dates(f, r"\3/\2/\1"),
    "month first": lambda f: with_dates(f, r"\2/\3/\1"),
    "gzip": lambda f: gzip.compress(text(f).encode()),
    "bzip2": lambda f: bz2.compress(text(f).encode()),
    "xz": lambda f: lzma.compress(text(f).encode()),
    "zip": lambda f: zipped(**{"a/1.csv": text(f), "notes.txt": "x", "__MACOSX/._1.csv": "\0"}),
    "xlsx": workbook,
    "xls": old_workbook,
    "JSON": lambda f: f.to_json(orient="records", date_format="iso").encode("utf-16"),
    "zipped JSON": lambda f: zipped(**{"a.json": f.to_json(date_format="iso"), "b.txt": "x"}),
    "Parquet": lambda f: f.to_parquet(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "download.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(form, saved):
    chain = read_chain(saved(FORMS[form](CHAIN)))
    expected = CHAIN.assign(call=CHAIN["type"] == "call").sort_values(["expiry", "strike", "call"])
    columns = ["strike", "call", "bid", "ask"]
    assert chain.quotes[columns].to_numpy().tolist() == expected[columns].to_numpy().tolist()
    assert (chain.quotes["expiry"].astype(str).to_numpy() == expected["expiry"].to_numpy()).all()
    assert (str(chain.quote_date), chain.spot, chain.reading.warnings) == ("2024-01-05", 4700, [])

    days = read_prices(saved(FORMS[form](BARS)))
    np.testing.assert_array_equal(days.prices[:, 1:].ravel(), BARS["close"])
    assert (days.dates, days.warnings) == (("2024-02-26", "2024-02-27", "2024-02-28"), ())


def test_a_mark_that_could_be_either_needs_the_flag(saved):
    prices = (BARS["close"] / 1000).map("{:.3f}".format).str.replace(".", ",")
    path = saved(text(BARS[["time"]].assign(price=prices), sep=";"))
    with pytest.raises(InputError, match=r"line 2: '4,700' could have .* --decimal comma"):
        read_prices(path)
    assert read_prices(path, ReadOptions(decimal="comma")).prices[0, 0] == 4.7
    assert read_prices(path, ReadOptions(decimal="point")).prices[0, 0] == 4700


def test_a_damaged_first_row_without_a_header_is_not_taken_for_a_title(saved):
    rows = text(BARS.drop(columns="note"), header=False).replace(",4700", ",about 4700", 1)
    assert "line 1: 'about 4700" in read_prices(saved(rows)).warnings[0]


def test_a_row_cut_short_is_dropped_and_named(saved):
    days = read_prices(saved(text(BARS) + "2024-02-29 09:30:00,4701.2,47"))
    assert "line 236 has 3 fields where other rows have 7" in days.warnings[0]


REFUSED = {
    "is empty": "",
    "has a header and no rows": "time,price\n",
    "web page": "<!DOCTYPE html><title>Sign in</title>",
    "Git LFS": "version https://git-lfs.github.com/spec/v1\n",
    "is a damaged workbook": b"\xd0\xcf\x11\xe0" + bytes(99),
    "NUL byte": b"time,price\n" * 50 + b"\0x",
    "cannot be unpacked": gzip.compress(text(BARS).encode())[:-40],
    "damaged Parquet": b"PAR1 and no more",
    "damaged workbook": zipped(**{"xl/workbook.xml": "x"}),
    "no data file in it": zipped(README="x"),
    "archive within an archive": gzip.compress(gzip.compress(gzip.compress(b"x"))),
    "line 3: a quotation mark is unclosed": text(BARS).replace("Zü", "Z", 1).replace("Zü", '"', 1),
    "limit of 2,000 columns": "1," * 3000 + "\n" + "2," * 3000,
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_no_table_is_refused_with_its_cause(message, saved):
    with pytest.raises(InputError, match=message):
        read_prices(saved(REFUSED[message]))


def test_a_stray_far_cell_is_refused_before_the_sheet_is_held_in_memory(saved):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(content)
    with pytest.raises(InputError, match="limit of 20,000,000 cells"):
        read_prices(saved(content.getvalue()))


@pytest.mark.parametrize("content", ["symbol,quantity\n", '{"positions": []}'])
def test_a_table_with_no_rows_may_be_allowed(content, saved):
    assert read_tables(saved(content), ReadOptions(), Reading(), allow_empty=True) == []


def test_a_missing_file_and_a_folder_are_told_apart(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_prices(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_prices(tmp_path)


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped(a=data)])
def test_the_size_limit_holds_after_unpacking(pack, saved, monkeypatch):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED_BYTES", 10_000)
    with pytest.raises(InputError, match=r"too large.* bytes when unpacked"):
        read_prices(saved(pack(b"1,2\n" * 500_000)))


@pytest.mark.parametrize("form", ["gzip", "xlsx", "xls", "JSON", "Parquet"])
def test_the_row_limit_holds_in_every_container(form, saved, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    with pytest.raises(InputError, match="limit of 100 rows"):
        read_prices(saved(FORMS[form](BARS)))
