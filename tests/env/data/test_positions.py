"""Positions as people keep them."""

import io

import pandas as pd
import pytest

from env.data.positions import ContractIndex, read_positions
from env.errors import InputError

LISTED = pd.DataFrame(
    [
        ("SPY240216C00470000", "SPY", "2024-02-16", 470.0, True),
        ("SPY240216P00470000", "SPY", "2024-02-16", 470.0, False),
        ("SPY240301P00462500", "SPY", "2024-03-01", 462.5, False),
    ],
    columns=["contract", "root", "expiry", "strike", "call"],
).astype({"expiry": "datetime64[s]"})

# Each is long 3 of the first contract, short 2 of the last, and short 150 shares.
BOOKS = {
    "OCC symbols": "symbol,quantity\nSPY240216C00470000,3\nSPY240301P00462500,-2\nSPY,-150",
    "padded, with sides": "Symbol,Side,Qty\nSPY   240216C00470000,Long,3\n"
    "SPY   240301P00462500,Short,2\nSPY,Short,150",
    "terms": "expiry,strike,type,position\n2024-02-16,470,call,3\n2024-03-01,462.5,put,-2\n"
    ",,stock,-150",
    "a European spreadsheet": "Verfall;Strike;Typ;Anzahl\n16.02.2024;470;C;3\n"
    "01.03.2024;462,5;P;-2\n;;underlying;-150",
    "a date that only the chain settles": "expiry,strike,type,qty\n02/16/2024,470,C,3\n"
    "03/01/2024,462.5,P,-2\n,,shares,-150",
    "descriptions and a total": "Underlying:,SPY\n\nDescription,Quantity\n"
    "SPY Feb 16 '24 $470 Call,3\nSPY 03/01/2024 462.50 P,(2)\nSPY,(150)\nTotal,",
    "thinkorswim's symbols": "Instrument,Qty\n.SPY240216C470,+3\n.SPY240301P462.5,-2\nSPY,-150",
    "long and short columns": "contract,long,short\nSPY240216C00470000,4,1\n"
    "SPY240301P00462500,,2\nSPY,,150",
    "fills": "symbol,action,quantity\nSPY240216C00470000,Buy to open,5\n"
    "SPY240216C00470000,Sell to close,2\nSPY240301P00462500,Sell to open,2\nSPY,Sell,150",
    "terms and sides": "Expiration,Strike,Right,Side,Contracts\n20240216,470,C,long,3\n"
    "20240301,462.5,P,short,2\n,,STK,short,150",
    "remarks and a sum": "expiry,strike,type,quantity,Remarks\n2024-02-16,470,call,3,checked\n"
    "2024-03-01,462.5,put,-2,\n,,stock,-150,hedge\nTotal,932.5,,-149,",
    "symbols under any name": "Underlying,Series,Qty\nSPY,SPY240216C00470000,3\n"
    "SPY,SPY240301P00462500,-2\nSPY,,-150",
    "a strategy is no side": "Symbol,Strategy,Qty\nSPY240216C00470000,Short risk reversal,3\n"
    "SPY240301P00462500,Short risk reversal,-2\nSPY,,-150",
    "letters under any name": "Symbol,Trans,Qty\nSPY240216C00470000,B,3\n"
    "SPY240301P00462500,S,2\nSPY,S,150",
    "a flag": "Symbol,Short,Qty\nSPY240216C00470000,False,3\n"
    "SPY240301P00462500,True,2\nSPY,True,150",
    "summaries and their lots": "Kind,Symbol,Quantity\nSummary,SPY 16FEB24 470 C,3\n"
    "Lot,SPY 16FEB24 470 C,1\nLot,SPY 16FEB24 470 C,2\nSummary,SPY 01MAR24 462.5 P,-2\n"
    "Summary,SPY,-150",
    "no header": "SPY240216C00470000,3\nSPY240301P00462500,-2\nSPY,-150",
}
REFUSED = {
    "line 3.*nearest strike of that expiry is 470": "SPY240216C00471000,1",
    "line 3.*2024-02-23": "SPY240223C00470000,1",
    "line 3.*QQQ": "QQQ240216C00470000,1",
    "line 3.*470/475": "SPY 16 FEB 24 470/475 CALL,1",
    "line 3.*reads as short": "SPY Feb 16 2024 470 Short Call,1",
    "line 3.*AAPL": "AAPL,100",
    "line 3.*has no quantity": "SPY240216P00470000,",
    "line 3.*is not a number": "SPY240216P00470000,three",
}


def read(tmp_path, text):
    path = tmp_path / "book.csv"
    path.write_text(text + "\n")
    return read_positions(path, ContractIndex(LISTED, "SPY"))


@pytest.mark.parametrize("form", BOOKS)
def test_each_form_gives_the_same_book(tmp_path, form):
    options, underlying = read(tmp_path, BOOKS[form])
    assert (options.tolist(), underlying) == ([3, 0, -2], -150)


def test_a_chain_that_names_nothing_is_matched_by_terms(tmp_path):
    (tmp_path / "book.csv").write_text(BOOKS["terms"])
    nameless = ContractIndex(LISTED.assign(contract=None, root=None), None)
    options, underlying = read_positions(tmp_path / "book.csv", nameless)
    assert (options.tolist(), underlying) == ([3, 0, -2], -150)


def test_a_dataframe_and_a_mapping_do_too():
    frame, index = pd.read_csv(io.StringIO(BOOKS["OCC symbols"])), ContractIndex(LISTED, "SPY")
    for source in (frame, dict(frame.to_numpy())):
        options, underlying = read_positions(source, index)
        assert (options.tolist(), underlying) == ([3, 0, -2], -150)


def test_a_header_alone_is_an_empty_book(tmp_path):
    options, underlying = read(tmp_path, "symbol,quantity")
    assert not options.any() and not underlying


@pytest.mark.parametrize("message", REFUSED)
def test_a_row_that_matches_nothing_is_an_error(tmp_path, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"symbol,quantity\nSPY240216C00470000,3\n{REFUSED[message]}")


@pytest.mark.parametrize(
    "text",
    [
        "symbol,side,quantity\nSPY240216C00470000,long,\nSPY,short,150",
        "symbol,quantity\nSPY240216C00470000,three",
        "symbol,quantity\nSPY,n/a\nSPY240216C00470000,3",
        "Stocks\nSPY,-150\n\nsymbol,quantity\nSPY240216C00470000,3\nSPY240216P00470000,1",
    ],
)
def test_a_position_cannot_pass_for_a_header_or_a_title(tmp_path, text):
    with pytest.raises(InputError, match="line 2 looks like a position"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Symbol,Description,Qty\nSPY,Feb24 470C,-2", "neither a contract"),
        ("Date,Symbol,Position\n2024-01-04,SPY,5\n2024-01-05,SPY,5", "Keep one day's"),
        ("Symbol,Qty,Status\nSPY,5,Filled\nSPY,9,Cancelled", "line 3 is an order"),
    ],
)
def test_what_would_add_up_to_another_book_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "root"),
    [
        ("symbol,qty\nSPX 02/16/2024 4700 C,1", "SPX"),
        ("symbol,qty\nSPX (SPXW) Feb16'24 4700 CALL,1", "SPXW"),
        ("symbol,qty\nSPX 100 (Weeklys) 16 FEB 24 4700 CALL,1", "SPXW"),
        ("symbol,qty\nSPX FEB2024 4700 C [SPXW  240216C04700000 100],1", "SPXW"),
        ("symbol,qty,traded\nSPX240216C04700000,1,3:15 PM", "SPX"),
        ("expiry,strike,type,qty\n2024-02-16 PM,4700,call,1", "SPXW"),
        ("expiry,strike,type,qty\n2024-02-16 AM,4700,call,1", "SPX"),
    ],
)
def test_morning_and_afternoon_options_are_told_apart(tmp_path, text, root):
    roots = ["SPX", "SPXW"]
    both = LISTED.iloc[[0, 0]].assign(
        root=roots, strike=4700.0, contract=[f"{each}240216C04700000" for each in roots]
    )
    (tmp_path / "book.csv").write_text(text)
    options, _ = read_positions(tmp_path / "book.csv", ContractIndex(both, "SPX"))
    assert options.tolist() == [each == root for each in roots]


def test_a_side_and_a_sign_that_disagree_are_refused(tmp_path):
    with pytest.raises(InputError, match="the quantity is negative"):
        read(tmp_path, "symbol,side,quantity\nSPY240216C00470000,long,-3")
