"""The same twelve days of prices, written as each vendor writes them.

The days span the start of daylight saving in New York, on 2024-03-10. A layout takes the bars, and
the ticks at their ends, and returns the file's text.
"""

import numpy as np
import pandas as pd

from env.fitting.synthetic import synthetic_bars
from tests.support.chain_layouts import csv

DAYS, BAR_SECONDS = 12, 300
BARS = synthetic_bars(DAYS, BAR_SECONDS)
PRICES = np.column_stack(
    [BARS["open"].to_numpy().reshape(DAYS, -1)[:, 0], BARS["close"].to_numpy().reshape(DAYS, -1)]
)
DATES = tuple(BARS["time"].dt.strftime("%Y-%m-%d").unique())
_OFFSETS = np.arange(PRICES.shape[1]) * np.timedelta64(BAR_SECONDS, "s")
_OPENS = np.array(DATES, "datetime64[s]") + np.timedelta64(570, "m")
TICKS = pd.DataFrame({"time": (_OPENS[:, None] + _OFFSETS).ravel(), "price": PRICES.ravel()})

LAYOUTS = {}


def layout(write):
    LAYOUTS[write.__name__] = write
    return write


def clock(rows, pattern="%Y-%m-%d %H:%M:%S", zone=None):
    return (in_zone(rows, zone) if zone else rows["time"]).dt.strftime(pattern)


def in_zone(rows, zone):
    return rows["time"].dt.tz_localize("America/New_York").dt.tz_convert(zone)


def epoch(rows, unit):
    return in_zone(rows, "UTC").dt.as_unit(unit).astype("int64")


def ohlcv(bars):
    return [bars[name] for name in ("open", "high", "low", "close", "volume")]


def headless(*columns, sep=","):
    return csv(sep * (len(columns) - 1), *columns, sep=sep).partition("\n")[2]


def with_extended_hours(bars):
    """Quiet bars from 04:00 and until 20:00, at each day's first and last price."""
    step, quiet = pd.Timedelta(seconds=BAR_SECONDS), []
    for day, prices in zip(DATES, PRICES, strict=True):
        for start, end, price in (("04:00", "09:30", prices[0]), ("16:00", "20:00", prices[-1])):
            times = pd.date_range(f"{day} {start}", f"{day} {end}", freq=step, inclusive="left")
            flat = dict.fromkeys(("open", "high", "low", "close"), price)
            quiet.append(pd.DataFrame({"time": times, **flat, "volume": 1}))
    return pd.concat([bars, *quiet]).sort_values("time", ignore_index=True)


@layout
def plain(b, t):
    return b.to_csv(index=False)


@layout
def yfinance(b, t):
    body = headless(in_zone(b, "UTC"), b["close"], b["high"], b["low"], b["open"], b["volume"])
    return "Price,Close,High,Low,Open,Volume\nTicker,SPY,SPY,SPY,SPY,SPY\nDatetime,,,,,\n" + body


@layout
def yfinance_history(b, t):
    header = "Datetime,Open,High,Low,Close,Volume,Adj Close,Dividends"
    return csv(header, in_zone(b, "America/New_York"), *ohlcv(b), b["close"] * 0.9, 0.0)


@layout
def alpha_vantage(b, t):
    b = with_extended_hours(b)[::-1]
    return csv("timestamp,open,high,low,close,volume", clock(b), *ohlcv(b))


@layout
def polygon_flat_file(b, t):
    b = with_extended_hours(b)
    return csv(
        "ticker,volume,open,close,high,low,window_start,transactions",
        *("SPY", b["volume"], b["open"], b["close"], b["high"], b["low"], epoch(b, "ns"), 7),
    )


@layout
def polygon_api(b, t):
    columns = (b["volume"], b["low"], b["open"], b["close"], b["high"], b["low"], epoch(b, "ms"))
    return csv("v,vw,o,c,h,l,t,n", *columns, 3)


@layout
def alpaca(b, t):
    header = "symbol,timestamp,open,high,low,close,volume,trade_count,vwap"
    return csv(header, "SPY", clock(b, "%Y-%m-%dT%H:%M:%SZ", "UTC"), *ohlcv(b), 5, b["low"])


@layout
def databento(b, t):
    nano = [(column * 1e9).round().astype("int64") for column in ohlcv(b)[:4]]
    header = "ts_event,rtype,publisher_id,instrument_id,open,high,low,close,volume,symbol"
    return csv(header, epoch(b, "ns"), 33, 2, 15144, *nano, b["volume"], "SPY")


@layout
def firstrate(b, t):
    b = with_extended_hours(b)
    return headless(clock(b), *ohlcv(b))


@layout
def kibot(b, t):
    return headless(clock(b, "%m/%d/%Y"), clock(b, "%H:%M"), *ohlcv(b))


@layout
def histdata(b, t):
    return headless(clock(b, "%Y%m%d %H%M%S"), *ohlcv(b)[:4], 0, sep=";")


@layout
def metatrader(b, t):
    header = "<DATE>\t<TIME>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\t<SPREAD>"
    return csv(header, clock(b, "%Y.%m.%d"), clock(b, "%H:%M:%S"), *ohlcv(b), 5, sep="\t")


@layout
def stooq(b, t):
    header = "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>"
    return csv(header, "SPY.US", 5, clock(b, "%Y%m%d"), clock(b, "%H%M%S"), *ohlcv(b), 0)


@layout
def tradestation(b, t):
    b = b.assign(time=b["time"] + pd.Timedelta(seconds=BAR_SECONDS))  # stamped at the close
    header = '"Date","Time","Open","High","Low","Close","Up"'
    return csv(header, clock(b, "%m/%d/%Y"), clock(b, "%H:%M"), *ohlcv(b))


@layout
def interactive_brokers(b, t):
    header = "date,open,high,low,close,volume,average,barCount"
    return csv(header, clock(b, "%Y%m%d  %H:%M:%S"), *ohlcv(b), b["low"], 9)


@layout
def interactive_brokers_in_chicago(b, t):
    b = with_extended_hours(b)
    times = clock(b, "%Y%m%d %H:%M:%S US/Central", "America/Chicago")
    return csv("date,open,high,low,close,volume", times, *ohlcv(b))


@layout
def tradingview(b, t):
    return csv("time,open,high,low,close,Volume,MA", epoch(b, "s"), *ohlcv(b), b["low"])


@layout
def dukascopy(b, t):
    times = clock(b, "%d.%m.%Y %H:%M:%S.000", "UTC")
    return csv("Gmt time,Open,High,Low,Close,Volume", times, *ohlcv(b))


@layout
def dukascopy_ticks(b, t):
    times = clock(t, "%d.%m.%Y %H:%M:%S.000 GMT%z", "Europe/Berlin")
    return csv("Local time,Ask,Bid,AskVolume", times, t["price"] + 0.5, t["price"] - 0.5, 1)


@layout
def barchart(b, t):
    b = b[::-1]
    header = "Time,Open,High,Low,Last,Volume,%Chg"
    footer = '"Downloaded from Barchart.com as of 03-13-2024 09:12am CDT"\n'
    return csv(header, clock(b, "%m/%d/%Y %H:%M"), *ohlcv(b), "+0.01%") + footer


@layout
def binance_bars(b, t):
    opens = epoch(b, "ms")
    return headless(opens, *ohlcv(b), opens + 299_999, b["volume"] * b["close"], 12, 0)


@layout
def binance_trades(b, t):
    numbers = 1_700_000_000 + 3 * t.index  # they look like epoch seconds
    sizes = np.random.default_rng(0).lognormal(size=len(t)).round(4)
    return headless(numbers, t["price"], sizes, numbers + 5, epoch(t, "ms"), True)


@layout
def taq(b, t):
    times = clock(t, "%H:%M:%S.000000000").str.lstrip("0")
    header = "DATE,TIME_M,EX,SYM_ROOT,SIZE,PRICE"
    return csv(header, clock(t, "%Y%m%d"), times, "N", "SPY", 100, t["price"])


@layout
def milliseconds_of_the_day(b, t):
    milliseconds = (t["time"] - t["time"].dt.normalize()) // pd.Timedelta(milliseconds=1)
    return csv("ms_of_day,price,date", milliseconds, t["price"], clock(t, "%Y%m%d"))


@layout
def twelve_hour_clock(b, t):
    return csv("When,SPX Index", clock(t, "%b %d, %Y %I:%M %p"), t["price"].map("${:,.2f}".format))


@layout
def german_spreadsheet(b, t):
    prices = t["price"].map("{:,.2f}".format).str.translate(str.maketrans(",.", ".,"))
    return csv("Datum;Uhrzeit;Kurs", clock(t, "%d.%m.%Y"), clock(t, "%H:%M"), prices, sep=";")


@layout
def british_spreadsheet(b, t):
    return csv("Date,Last Price", clock(t, "%d/%m/%y %H:%M"), t["price"])


@layout
def spreadsheet_serials(b, t):
    serials = (t["time"] - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    return csv("Dates,PX_LAST", serials.round(8), t["price"])


@layout
def spaces(b, t):
    return headless(clock(t, "%Y-%m-%d"), clock(t, "%H:%M:%S"), t["price"]).replace(",", "   ")
