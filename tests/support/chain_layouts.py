"""One chain, written as each vendor writes it.

A layout takes the market, and its contracts with every field that some vendor has. It returns the
file's text.
"""

import numpy as np
import pandas as pd

from env.fitting.synthetic import synthetic_chain
from env.pricing.essvi import total_variance

LAYOUTS = {}


def layout(write):
    LAYOUTS[write.__name__] = write
    return write


def write_chain(name, market, path):
    path.write_text(LAYOUTS[name](market, contracts(market)), encoding="utf-8")
    return path


def contracts(market, strikes=21):
    q = synthetic_chain(market, strikes)
    slices = pd.DataFrame([one.model_dump() for one in market.slices])
    q = q.merge(slices.assign(expiry=slices["expiry"].astype(str)), on="expiry")
    q["k"] = np.log(q["strike"] / q["forward"])
    q["vol"] = np.sqrt(total_variance(q["k"], q["theta"], q["rho"], q["psi"]) / q["maturity"])
    q["letter"] = q["type"].str[0].str.upper()
    q["day"] = pd.to_datetime(q["expiry"])
    q["days"] = (q["maturity"] * 365).round().astype(int)
    q["thousandths"] = (q["strike"] * 1000).round().astype(int)
    q["occ"] = "SPXW" + day(q, "%y%m%d") + q["letter"] + q["thousandths"].map("{:08}".format)
    q["stale"] = (q["ask"] * 1.3).round(2)  # a last trade, which must never be fitted
    return q


def day(q, pattern):
    return q["day"].dt.strftime(pattern)


def csv(header, *columns, sep=","):
    """Columns, or constants, under a header in which names may repeat."""
    frame = pd.DataFrame(dict(enumerate(columns)))
    assert len(header.split(sep)) == len(columns)
    return header + "\n" + frame.to_csv(header=False, index=False, sep=sep)


def sides(q):
    return (q[q["type"] == kind].reset_index(drop=True) for kind in ("call", "put"))


def out_of_the_money(q):
    return q[(q["type"] == "call") == (q["k"] > 0)]


def _cboe_table(q, expiry_pattern):
    c, p = sides(q)
    fields = "Last Sale,Net,Bid,Ask,Volume,IV,Delta,Gamma,Open Interest"
    call, put = ((s["occ"], s["stale"], 0, s["bid"], s["ask"], 3, 0.9, 0.5, 0, 7) for s in (c, p))
    header = f"Expiration Date,Calls,{fields},Strike,Puts,{fields}"
    return csv(header, day(c, expiry_pattern), *call, c["strike"], *put)


@layout
def cboe(market, q):
    titles = (
        f"\nS&P 500 INDEX,Last: {market.spot},Change:  8.56\n"
        '"Date: January 7, 2024 at 10:52 AM EST",Bid: 4645.23,Ask: 4753.89,Size: 1*1,Volume: 0\n'
    )
    return titles + _cboe_table(q, "%a %b %d %Y")


@layout
def cboe_2020(market, q):
    titles = f"^SPX (S&P 500),{market.spot},-10.4\nJan 05 2024 @ 18:24 ET,Bid,1.5,Ask,2.5,Vol,\n"
    return titles + _cboe_table(q, "%m/%d/%Y")


@layout
def cboe_legacy(market, q):
    def side(s, january):
        month = (s["day"].dt.month - 1 + ord(january)).map(chr)
        code = "SPXW" + day(s, "%y%d") + month + s["strike"].map("{:g}".format)
        text = day(s, "%Y %b %d ") + s["strike"].map("{:.2f}".format) + " (" + code + ")"
        return text, s["stale"], 0.0, s["bid"], s["ask"], 0, 5

    c, p = sides(q)
    fields = "Last Sale,Net,Bid,Ask,Vol,Open Int"
    titles = f"SPX (S&P 500 INDEX),{market.spot},-16.34\nJan 05 2024 @ 20:00 ET\n"
    return titles + csv(f"Calls,{fields},Puts,{fields}", *side(c, "A"), *side(p, "M"))


@layout
def datashop_end_of_day(market, q):
    return csv(
        "underlying_symbol,quote_date,root,expiration,strike,option_type,open,close,trade_volume,"
        "bid_size_1545,bid_1545,ask_size_1545,ask_1545,underlying_bid_1545,underlying_ask_1545,"
        "implied_underlying_price_1545,active_underlying_price_1545,implied_volatility_1545,"
        "bid_eod,ask_eod,underlying_bid_eod,underlying_ask_eod,vwap,delivery_code",
        *("^SPX", q["quote_date"], "SPXW", q["expiry"], q["strike"], q["letter"], 0, q["stale"], 0),
        *(9, q["bid"], 9, q["ask"], 0, 0, q["forward"], q["spot"], 0.9),
        *(q["bid"] / 2, q["ask"] * 2, 0, 0, 0, ""),
    )


@layout
def datashop_intervals(market, q):
    q = pd.concat(
        [q.assign(at="15:30", bid=q["bid"] * 1.2, ask=q["ask"] * 1.2), q.assign(at="16:00")]
    )
    q = q.reset_index()
    return csv(
        "underlying_symbol,quote_datetime,root,expiration,strike,option_type,close,bid_size,bid,"
        "ask_size,ask,underlying_bid,underlying_ask",
        *("^SPX", q["quote_date"] + " " + q["at"] + ":00", "SPXW", q["expiry"], q["strike"]),
        *(q["letter"], q["stale"], 5, q["bid"], 5, q["ask"], q["spot"] - 1, q["spot"] + 1),
    )


@layout
def optionmetrics(market, q):
    symbol = "SPXW " + day(q, "%y%m%d") + q["letter"] + q["thousandths"].astype(str)
    return csv(
        "secid,date,symbol,exdate,last_date,cp_flag,strike_price,best_bid,best_offer,volume,"
        "impl_volatility,optionid,am_settlement,ticker,exercise_style",
        *(108105, 20240105, symbol, day(q, "%Y%m%d"), 20240103, q["letter"], q["thousandths"]),
        *(q["bid"], q["ask"], 0, 0.9, q.index + 10**8, 0, "SPX", "E"),
    )


@layout
def optionmetrics_from_sas(market, q):
    return csv(
        "secid,date,exdate,cp_flag,strike_price,best_bid,best_offer,forward_price",
        *(108105, "05JAN2024", day(q, "%d%b%Y").str.upper(), q["letter"], q["thousandths"]),
        *(q["bid"], q["ask"], q["forward"]),
    )


@layout
def optionsdx(market, q):
    c, p = sides(q)
    text = csv(
        "[QUOTE_UNIXTIME],[QUOTE_READTIME],[QUOTE_DATE],[QUOTE_TIME_HOURS],[UNDERLYING_LAST],"
        "[EXPIRE_DATE],[DTE],[C_IV],[C_LAST],[C_SIZE],[C_BID],[C_ASK],[STRIKE],[P_BID],[P_ASK],"
        "[P_LAST],[STRIKE_DISTANCE]",
        *(1704488400, "2024-01-05 16:00", c["quote_date"], 16.0, c["spot"], c["expiry"], c["days"]),
        *("", c["stale"], "2 x 1", c["bid"], c["ask"], c["strike"], p["bid"], p["ask"], 0, 1),
    )
    return text.replace(",", ", ")


@layout
def yfinance(market, q):
    traded = np.where(q.index % 3, "2024-01-03 15:10:02+00:00", "2024-01-05 21:00:00+00:00")
    return csv(
        ",contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,impliedVolatility,inTheMoney",
        *(q.index, q["occ"], traded, q["strike"], q["stale"], q["bid"], q["ask"], 1e-5, q["k"] < 0),
    )


@layout
def historical_option_data(market, q):
    return csv(
        "UnderlyingSymbol,UnderlyingPrice,Exchange,OptionRoot,OptionExt,Type,Expiration, DataDate,"
        "Strike,Last,Bid,Ask,IV,IVBid,IVAsk",
        *("SPXW", q["spot"], "*", q["occ"], "", q["type"], day(q, "%m/%d/%Y"), "01/05/2024"),
        *(q["strike"], q["stale"], q["bid"], q["ask"], 0.9, 0.8, 1.0),
    )


@layout
def orats(market, q):
    c, p = sides(q)
    return csv(
        "ticker,stkPx,expirDate,yte,strike,cVolu,cBidPx,cValue,cAskPx,pBidPx,pValue,pAskPx,cBidIv,"
        "smoothSmvVol,trade_date",
        *("SPX", c["spot"], day(c, "%m/%d/%Y"), c["maturity"], c["strike"], 0, c["bid"], 1.0),
        *(c["ask"], p["bid"], 1.0, p["ask"], 0.9, 0.9, "1/5/2024"),
    )


@layout
def thetadata(market, q):
    return csv(
        "root,expiration,strike,right,ms_of_day,bid_size,bid_exchange,bid,ask_size,ask,date",
        *("SPXW", day(q, "%Y%m%d"), q["thousandths"], q["letter"], 57_600_000, 5, 5, q["bid"], 5),
        *(q["ask"], 20240105),
    )


@layout
def databento(market, q):
    padded = q["occ"].str.replace("SPXW", "SPXW  ")
    return csv(
        "ts_recv,ts_event,rtype,instrument_id,side,price,size,bid_px_00,ask_px_00,bid_sz_00,symbol",
        *("2024-01-05T21:00:00.000000000Z", "", 193, q.index, "N", q["stale"], 1, q["bid"]),
        *(q["ask"], 4, padded),
    )


@layout
def thinkorswim(market, q):
    text = "Stock quote and option quote for SPX on 2024-01-05 16:20:05\n\n"
    text += f"UNDERLYING\nLAST,LX\n{market.spot},\n"
    for _, group in q.groupby("expiry"):
        c, p = sides(group)
        name = day(c, "%d %b %y").str.upper()
        text += f"\n{name[0]}  ({c['days'][0]})  100 (Weeklys)\n" + csv(
            ",,LAST,LX,BID,BX,ASK,AX,Exp,Strike,BID,BX,ASK,AX,LAST,LX,,",
            *("", "", c["stale"], "C", c["bid"], "C", c["ask"], "C", name, c["strike"]),
            *(p["bid"], "C", p["ask"], "C", p["stale"], "C", "", ""),
        )
    return text


def _in_coin(q):
    coin = q["forward"] * q["discount"]
    name = "BTC-" + day(q, "%d%b%y").str.upper().str.lstrip("0") + q["strike"].map("-{:g}-".format)
    settles = (q["day"] + pd.Timedelta(hours=8)).astype("datetime64[ms]").astype("int64")
    return name + q["letter"], settles, q["bid"] / coin, q["ask"] / coin


@layout
def deribit(market, q):
    name, settles, bid, ask = _in_coin(q)
    return csv(
        "expiration_timestamp,option_type,instrument_name,strike,underlying_price,timestamp,stats,"
        "mark_price,mark_iv,index_price,best_bid_price,best_ask_price",
        *(settles, q["type"], name, q["strike"], q["forward"], 1704441600000),
        *("{'volume': 1, 'low': None}", 0.5, 90, q["spot"], bid, ask),
    )


@layout
def deribit_from_tardis(market, q):
    name, settles, bid, ask = _in_coin(q)
    return csv(
        "exchange,symbol,timestamp,local_timestamp,type,strike_price,expiration,last_price,"
        "bid_price,bid_iv,ask_price,ask_iv,mark_price,underlying_index,underlying_price",
        *("deribit", name, 1704441600000000, 1704441600001000, q["type"], q["strike"]),
        *(settles * 1000, "", bid, 80, ask, 90, 0.5, "SYN.BTC", q["forward"]),
    )


@layout
def plain(market, q):
    return q[["quote_date", "expiry", "strike", "type", "bid", "ask", "spot"]].to_csv(index=False)


@layout
def occ_symbols_alone(market, q):
    return csv("id,Bid,Offer,as of", q["occ"], q["bid"], q["ask"], q["quote_date"])


@layout
def out_of_the_money_alone(market, q):
    return plain(market, out_of_the_money(q))


@layout
def mids_and_days(market, q):
    mid = (q["bid"] + q["ask"]) / 2
    return csv("date,DTE,K,CP,mid", q["quote_date"], q["days"], q["strike"], q["letter"], mid)


@layout
def puts_on_the_left(market, q):
    c, p = sides(q)
    columns = (c["quote_date"], c["expiry"], p["bid"], p["ask"], c["strike"], c["bid"], c["ask"])
    return csv("Date,Expiry,Bid,Ask,Strike,Bid,Ask", *columns)


@layout
def vol_grid(market, q):
    q = out_of_the_money(q)
    return csv(
        "Expiry,Texp,Strike,Bid,Ask,Fwd,CallMid",
        *(day(q, "%Y%m%d"), q["days"] / 365.25, q["strike"], q["vol"] - 0.002, q["vol"] + 0.002),
        *(q["forward"], 1.0),
    )


@layout
def vols_by_log_moneyness(market, q):
    q = out_of_the_money(q)
    columns = (q["quote_date"], q["maturity"], q["k"], 100 * q["vol"], q["forward"])
    return csv("date,T,k,iv,forward", *columns)


@layout
def vol_matrix(market, q):
    vols = out_of_the_money(q).pivot(index=["expiry", "forward"], columns="strike", values="vol")
    return "Implied vols as of 2024-01-05\n" + vols.to_csv()
