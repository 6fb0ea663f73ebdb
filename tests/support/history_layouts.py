"""One small tape and one small series of snapshots, as different vendors write them."""

# ruff: noqa: C408

import numpy as np
import pandas as pd
from scipy.special import ndtr

EXPIRIES = pd.to_datetime(["2024-03-15", "2024-03-22"])
MARKETS = {  # symbol, spot, strike step, tick, the first session's open in UTC, settlement in UTC
    "coin": ("BTC", 60_000.0, 1_000, 5.0, "2024-03-05 00:00", "08:00:00"),
    "stock": ("SPY", 500.0, 2, 0.01, "2024-03-05 14:30", "20:00:00"),
    "india": ("NIFTY", 22_000.0, 100, 0.05, "2024-03-05 03:45", "10:00:00"),
}


def snapshots(market, a_day=6, days=2):
    """The truth: a row a contract every half hour, in currency, with the volume since the last."""
    symbol, spot, step, tick, opens, settles = MARKETS[market]
    rng = np.random.default_rng(0)
    minutes = (1440 * np.arange(days)[:, None] + 30 * np.arange(1, a_day + 1)).ravel()
    times = pd.DataFrame({"time": pd.Timestamp(opens) + pd.to_timedelta(minutes, "min")})
    times["spot"] = (spot * np.exp(rng.normal(0, 0.001, len(times)).cumsum())).round(2)
    board = [EXPIRIES, spot + step * np.arange(-3, 4), [True, False]]
    board = pd.MultiIndex.from_product(board, names=["date", "strike", "call"]).to_frame(False)
    rows = times.merge(board, how="cross").assign(symbol=symbol)
    rows["expiry"] = rows["date"] + pd.Timedelta(settles)
    width = 0.3 * np.sqrt((rows["expiry"] - rows["time"]) / pd.Timedelta(days=365))
    sign, d = np.where(rows["call"], 1, -1), np.log(rows["spot"] / rows["strike"]) / width
    value = rows["spot"] * ndtr(sign * (d + width / 2))
    value = sign * (value - rows["strike"] * ndtr(sign * (d - width / 2)))
    rows["bid"], rows["ask"] = (((value / tick).round() + k).mul(tick).round(2) for k in (-2, 2))
    for name in ("bid_size", "ask_size", "volume"):
        rows[name] = rng.integers(1, 60, len(rows))
    days_so_far = rows.groupby([rows["time"].dt.date, "date", "strike", "call"])["volume"]
    return rows.assign(so_far=days_so_far.cumsum())


def trades(market, count=120):
    """The truth: customers who lift the ask or hit the bid, up to a minute after a snapshot."""
    rng = np.random.default_rng(1)
    rows = snapshots(market).sample(count, random_state=1).rename(columns={"volume": "size"})
    rows["time"] += pd.to_timedelta(rng.choice(59_000, count, replace=False) + 1, "ms")
    rows["side"] = rng.choice([1, -1], count)
    rows["price"] = rows["ask"].where(rows["side"] > 0, rows["bid"])
    return rows.sort_values("time", ignore_index=True).assign(id=1000 + np.arange(count))


def epoch(times, unit):
    return times.astype(f"M8[{unit}]").astype("int64")


def wall(r, zone="America/New_York"):
    return r.time.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)


def letter(r, call="C", put="P"):
    return pd.Series(np.where(r.call, call, put), r.index)


def words(r, buy="buy", sell="sell"):
    return np.where(r.side > 0, buy, sell)


def coin_name(r, date="%d%b%y", root="BTC"):
    strike = r.strike.astype(int).astype(str)
    return f"{root}-" + r.date.dt.strftime(date).str.upper() + "-" + strike + "-" + letter(r)


def occ(r, root="SPY"):
    strike = (1000 * r.strike).astype(int).map("{:08}".format)
    return root + r.date.dt.strftime("%y%m%d") + letter(r) + strike


def theta(r):
    return {
        "root": "SPY",
        "expiration": r.date.dt.strftime("%Y%m%d"),
        "strike": (1000 * r.strike).astype(int),
        "right": letter(r),
        "ms_of_day": epoch(wall(r), "ms") % 86_400_000,
        "date": wall(r).dt.strftime("%Y%m%d"),
    }


def datashop(r):
    return {
        "underlying_symbol": "SPY",
        "quote_datetime": wall(r),
        "root": "SPY",
        "expiration": r.date,
        "strike": r.strike,
        "option_type": letter(r),
        "underlying_bid": r.spot - 0.01,
        "underlying_ask": r.spot + 0.01,
    }


# fmt: off
# By name: the market, what the layout lacks, and its columns.
TRADES = {
    "deribit": ("coin", "", lambda r: dict(
        trade_seq=r.id % 7, trade_id=r.id, timestamp=epoch(r.time, "ms"), tick_direction=1,
        price=r.price / r.spot, mark_price=r.bid / r.spot, iv=30.0, instrument_name=coin_name(r),
        index_price=r.spot, direction=words(r), amount=r["size"])),
    "tardis": ("coin", "spot price", lambda r: dict(
        exchange="deribit", symbol=coin_name(r), timestamp=epoch(r.time, "us"),
        local_timestamp=epoch(r.time, "us") + 900, id=r.id, side=words(r), price=r.price / r.spot,
        amount=r["size"])),
    "okx": ("coin", "", lambda r: dict(
        instId=coin_name(r, "%y%m%d", "BTC-USD"), instFamily="BTC-USD", tradeId=r.id,
        px=r.price / r.spot, sz=r["size"], side=words(r), optType=letter(r), fillVol=0.3,
        fwdPx=r.spot, idxPx=r.spot, markPx=r.bid / r.spot, ts=epoch(r.time, "ms"))),
    "okx_download": ("coin", "spot price", lambda r: dict(
        instrument_name=coin_name(r, "%y%m%d", "BTC-USD"), trade_id=r.id, side=words(r),
        price=r.price / r.spot, size=r["size"], created_time=epoch(r.time, "ms"))),
    "bybit": ("coin", "", lambda r: dict(
        execId=r.id.map("{:x}-a1f".format), symbol=coin_name(r) + "-USDT", price=r.price,
        size=r["size"], side=words(r, "Buy", "Sell"), time=epoch(r.time, "ms"), isBlockTrade=False,
        mP=r.bid, iP=r.spot, mIv=0.3, iv=0.3)),
    "binance": ("coin", "spot", lambda r: dict(
        id=r.id, tradeId=r.id, symbol=coin_name(r, "%y%m%d"), price=r.price,
        qty=r["size"] * r.side, quoteQty=r.price * r["size"], side=r.side,
        time=epoch(r.time, "ms"))),
    "databento": ("stock", "spot", lambda r: dict(
        ts_recv=epoch(r.time, "ns") + 5000, ts_event=epoch(r.time, "ns"), rtype=1, publisher_id=22,
        instrument_id=r.id % 9, action="T", side=words(r, "B", "A"), depth=0,
        price=(1e9 * r.price).round().astype(int), size=r["size"], flags=130, sequence=r.id,
        bid_px_00=(1e9 * r.bid).round().astype(int), ask_px_00=(1e9 * r.ask).round().astype(int),
        bid_sz_00=r.bid_size, ask_sz_00=r.ask_size, symbol=occ(r, "SPY   "))),
    "polygon": ("stock", "spot side", lambda r: dict(
        ticker=occ(r, "O:SPY"), conditions=209, correction=0, exchange=302, price=r.price,
        sip_timestamp=epoch(r.time, "ns"), size=r["size"])),
    "polygon_stream": ("stock", "spot side", lambda r: dict(
        sym=occ(r, "O:SPY"), x="C", p=r.price, s=r["size"], t=epoch(r.time, "ms"), q=r.id)),
    "thetadata": ("stock", "spot side", lambda r: dict(
        **theta(r), sequence=r.id, condition=18, size=r["size"], exchange=5, price=r.price,
        ms_of_day2=theta(r)["ms_of_day"] - 5, bid_size=r.bid_size, bid=r.bid, ask_size=r.ask_size,
        ask=r.ask)),
    "datashop": ("stock", "side", lambda r: dict(
        **datashop(r), sequence_number=r.id, exchange_id=5, trade_size=r["size"],
        trade_price=r.price, trade_condition_id=18, canceled_trade_condition_id=0, best_bid=r.bid,
        best_ask=r.ask, trade_iv=0.3, trade_delta=0.5)),
    "flow_scanner": ("stock", "", lambda r: dict(
        executed_at=r.time.dt.tz_localize("UTC"), underlying_symbol="SPY", option_chain_id=occ(r),
        side=words(r, "ask", "bid"), strike=r.strike, option_type=letter(r, "call", "put"),
        expiry=r.date, underlying_price=r.spot, nbbo_bid=r.bid, nbbo_ask=r.ask, price=r.price,
        size=r["size"], premium=100 * r.price * r["size"], volume=r.so_far, canceled="f")),
    "nse_ticks": ("india", "spot side", lambda r: dict(
        Ticker="NIFTY" + r.date.dt.strftime("%d%b%y").str.upper() + r.strike.astype(int).astype(str)
        + letter(r, "CE.NFO", "PE.NFO"), Date=r.time.dt.date,
        Time=wall(r, "Asia/Kolkata").dt.strftime("%H:%M:%S.%f"), LTP=r.price, BuyPrice=r.bid,
        BuyQty=r.bid_size, SellPrice=r.ask, SellQty=r.ask_size, LTQ=r["size"], OpenInterest=5)),
}

SNAPSHOTS = {
    "deribit": ("coin", "volume", lambda r: dict(
        instrument_name=coin_name(r), creation_timestamp=epoch(r.time, "ms"),
        bid_price=r.bid / r.spot, ask_price=r.ask / r.spot, mark_price=r.bid / r.spot,
        underlying_price=r.spot, estimated_delivery_price=r.spot, last=0.01, volume=r.so_far)),
    "tardis": ("coin", "volume", lambda r: dict(
        exchange="deribit", symbol=coin_name(r), timestamp=epoch(r.time, "us"),
        local_timestamp=epoch(r.time, "us") + 900, type=letter(r, "call", "put"),
        strike_price=r.strike, expiration=epoch(r.expiry, "us"), last_price=0.01,
        bid_price=r.bid / r.spot, bid_amount=r.bid_size, bid_iv=29.0, ask_price=r.ask / r.spot,
        ask_amount=r.ask_size, ask_iv=31.0, underlying_index="BTC-29MAR24",
        underlying_price=r.spot)),
    "okx": ("coin", "spot volume", lambda r: dict(
        instType="OPTION", instId=coin_name(r, "%y%m%d", "BTC-USD"), last=0.01, lastSz=1,
        askPx=r.ask / r.spot, askSz=r.ask_size, bidPx=r.bid / r.spot, bidSz=r.bid_size,
        vol24h=r.so_far, ts=epoch(r.time, "ms"))),
    "bybit": ("coin", "volume", lambda r: dict(
        fetched_at=r.time, symbol=coin_name(r), bid1Price=r.bid, bid1Size=r.bid_size,
        ask1Price=r.ask, ask1Size=r.ask_size, lastPrice=r.bid, markPrice=r.bid, indexPrice=r.spot,
        underlyingPrice=r.spot, volume24h=r.so_far, totalVolume=r.so_far + 900)),
    "databento": ("stock", "spot volume", lambda r: dict(
        ts_recv=r.time.dt.tz_localize("UTC"),
        ts_event=(r.time - pd.to_timedelta(r.volume, "min")).dt.tz_localize("UTC"), rtype=193,
        side="N", price=r.bid, size=3, bid_px_00=r.bid, ask_px_00=r.ask, bid_sz_00=r.bid_size,
        ask_sz_00=r.ask_size, symbol=occ(r, "SPY   "))),
    "thetadata": ("stock", "spot volume", lambda r: dict(
        **theta(r), bid_size=r.bid_size, bid_exchange=5, bid=r.bid, bid_condition=50,
        ask_size=r.ask_size, ask=r.ask)),
    "datashop": ("stock", "", lambda r: dict(
        **datashop(r), open=r.bid, high=r.ask, low=r.bid, close=r.ask, trade_volume=r.volume,
        bid_size=r.bid_size, bid=r.bid, ask_size=r.ask_size, ask=r.ask)),
    "yfinance": ("stock", "spot", lambda r: dict(
        contractSymbol=occ(r),
        lastTradeDate=(r.time - pd.to_timedelta(r.volume, "min")).dt.tz_localize("UTC"),
        strike=r.strike, lastPrice=r.bid, bid=r.bid, ask=r.ask, volume=r.so_far, openInterest=9,
        impliedVolatility=0.3, contractSize="REGULAR", currency="USD", snapshot_time=wall(r))),
}
# fmt: on


def written(kind, name):
    """The truth, the vendor's table, and the words for what that lacks."""
    market, lacks, columns = (TRADES if kind == "trades" else SNAPSHOTS)[name]
    truth = (trades if kind == "trades" else snapshots)(market)
    return truth, pd.DataFrame(columns(truth)), lacks.split()


def nse_page(rows):
    """One expiry of one snapshot, with neither in it. Sizes count units, 50 to a lot."""
    calls, puts = (rows[rows["call"] == call].reset_index() for call in (True, False))
    page = {"Strike Price": calls["strike"]}
    for side, r in (("Call", calls), ("Put", puts)):
        page |= {f"{side} Volume": r.so_far, f"{side} Chng in OI": 0}
        page |= {f"{side} Bid Qty": 50 * r.bid_size, f"{side} Bid Price": r.bid}
        page |= {f"{side} Ask Price": r.ask, f"{side} Ask Qty": 50 * r.ask_size}
    return pd.DataFrame(page | {"Underlying Value": calls["spot"]})
