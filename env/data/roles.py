"""What a column can be taken for, and the names that vendors give it.

A role has patterns in order of preference. They match a name's key: its letters and digits, in
lower case. Chains and prices share no role, so that one set of flags can describe both files.
"""

import re
import unicodedata

_BID = "(best|option|nbbo)?bid(price|px)?"
_ASK = "(best|option|nbbo)?(ask|offer)(price|px)?"
# The top of a book, where APIs number its levels.
_TOP_BID = "bid(1price|price1|px00)|buyprice1?|topbidprice|bp"
_TOP_ASK = "ask(1price|price1|px00)|sellprice1?|topaskprice|ap"
_MID = "mid(point|price|px)?|mark(price)?"
_PRICES = (_MID, "settle|settle(ment)?price", "(option)?(price|premium)", "close|last(price|sale)?")
_VOL = "(iv|ivol|volatility|imp(l|lied)?vol(atility)?|sigma)"
_UNDERLYING = "(active)?(underlying(asset)?|underlier|stock|stk|spot|und)"
_AS_OF = "quote|snapshot|asof|data|valuation|pricing|effective|observation|download|report"
QUOTE_DATE_NAMES = f"({_AS_OF}|trade|trading|business|market|price)(date|day|dt)|asof"


def _by_snapshot(pattern: str) -> tuple[str, ...]:
    # DataShop has two snapshots a row. Quotes at 15:45 are tighter than those at the close.
    return f"({pattern})", f"({pattern})1545", f"({pattern})eod"


def _of_side(side: str, *patterns: str) -> tuple[str, ...]:
    word = f"({side}s?|{side[0]}|{side[0]}e)"
    return tuple(f"{word}({pattern})|({pattern}){word}" for pattern in patterns)


CHAIN_ROLES: dict[str, tuple[str, ...]] = {
    "expiry": (
        "(option)?(expiry|expiration|expire|expires|expir|exp|ex|maturity)(date|dt|day)",
        "expiry|expiration|expires|exp|verfall",
        "(expiry|expiration|expire)(timestamp|time|datetime|unix|ts)",
        "exptime|deliverytime|expirydates|lasttradedateorcontractmonth|lasttradingday",
    ),
    "maturity": (
        "texp|t|tau|ttm|tte|yte|maturity|tenor|(years?|time)to(expiry|expiration|maturity)|years",
        "dte|days|daysto(expiry|expiration|maturity|exp)|(maturity|expiry)(days|years)",
    ),
    "strike": ("(impl)?strikes?(price|px|pr)?|basispreis", "exerciseprice", "k|stk"),
    "moneyness": ("(log)?(forward|fwd)?moneyness|logstrike|relativestrike",),
    "type": (
        "(option|opt|contract)(type|right)|cp(flag)?|callput(flag)?|putcall|pc|right|iscall",
        "type|kind|side|flag|typ",
    ),
    "contract": (
        "(contract|option|occ|osi|instrument)(symbol|name|ticker|code)?|calls|puts",
        "localsymbol|tradingsymbol|identifier|instid|contractid",
        "symbol|ticker|name|code",
    ),
    "bid": (*_by_snapshot(_BID), f"(close|closing)bid|{_TOP_BID}|geld"),
    "ask": (*_by_snapshot(_ASK), f"(close|closing)ask|{_TOP_ASK}|brief"),
    "mid": _PRICES,
    "call_bid": _of_side("call", _BID, _TOP_BID),
    "call_ask": _of_side("call", _ASK, _TOP_ASK),
    "call_mid": (*_of_side("call", *_PRICES), "call"),
    "put_bid": _of_side("put", _BID, _TOP_BID),
    "put_ask": _of_side("put", _ASK, _TOP_ASK),
    "put_mid": (*_of_side("put", *_PRICES), "put"),
    "bid_vol": (f"bid({_VOL}|vol)|({_VOL}|vol)bid",),
    "ask_vol": (f"(ask|offer)({_VOL}|vol)|({_VOL}|vol)(ask|offer)",),
    "vol": (f"(mid|mark)?{_VOL}(mid)?|midvol", "vol"),
    "quote_date": (
        f"({_AS_OF})(datetime|readtime|timestamp)|quotetimeinlong|biddate",
        "lastquotelastupdated|latestquotet",
        QUOTE_DATE_NAMES,
        "date|datetime|datum",
        "timestamp|ts(recv)?|quoteunixtime|snapshot|(last)?updated(at)?",
        "tsevent|regularmarkettime",
        "creationtimestamp",
    ),
    "quote_time": ("(quote|snapshot)?time(hours)?|msofday",),
    "last_trade": (
        "(calls?|puts?)?last(trade(date|time|datetime)|date)(calls?|puts?)?",
        "lasttraded?|tradetimeinlong|latesttradet|lasttradesiptimestamp|closetime",
    ),
    "spot": (
        "indexprice|index(level|value)|estimateddeliveryprice|idxpx|ip",
        *_by_snapshot(f"{_UNDERLYING}(price|last|close|mid|px|value)|spot|s0?"),
        "underlying|currentprice|regularmarketprice|currentval",
    ),
    "spot_bid": _by_snapshot(f"{_UNDERLYING}bid"),
    "spot_ask": _by_snapshot(f"{_UNDERLYING}ask"),
    "forward": ("(forward|fwd|futures?)(price|px)?|f",),
    "underlying": ("(underlying(asset)?|act)(symbol|ticker)|underlying", "ticker|symbol", "secid"),
    "root": ("(option)?root(symbol)?|tradingclass",),
    "settlement": ("amset(tlement)?(flag)?|settlement(type|time|style)?|ampm",),
    "multiplier": (
        "(contract)?(multiplier|mult)|contractsize|sharespercontract|(market)?lot(size)?|ctmult",
    ),
    "tick": ("(min(imum)?|price)?tick(size|sz)|mintick|(min(imum)?)?priceincrement",),
    "currency": ("(quote|premium)(currency|ccy|coin)", "currency|ccy"),
    "style": ("(exercise|option)?style|exercise(type)?",),
}

PRICE_ROLES: dict[str, tuple[str, ...]] = {
    "date": ("(trade|trading|quote|session)?(date|day)|datum|fecha|dtyyyymmdd",),
    "time": (
        "(quote|trade|bar)?(datetime|timestamp)(utc|et|ms|ns|us)?|ts(event)?|zeitstempel",
        "(open|local|gmt|utc|trade|quote|bar)?time(utc|et|m|ms|ns)?|zeit|uhrzeit|heure|hora",
        "(ms|millis|milliseconds|sec|secs|seconds)(of|after|since|from)?(day|midnight)?|timeofday",
        "unix(time|timestamp)?|epoch(ms)?|t|dt|minute|windowstart",
    ),
    "price": (
        "(close|closing)(price|last)?|schluss(kurs)?|cloture|cierre",
        "(last|trade)?(price|px)|last|kurs|preis|prix|precio|mid(price|point)?",
        "adj(usted)?close|c|p",
    ),
    "open": ("open(ing)?(price)?|eroffnung(skurs)?|o",),
    "price_bid": (f"{_BID}(0?0|1)?|bidclose|closebid",),
    "price_ask": (f"{_ASK}(0?0|1)?|askclose|closeask",),
    "ticker": ("ticker|symbol|sym(root)?|instrument",),
}

_SIZE = "(size|sz|qty|quantity|amount|amt|vol|volume)"
_BID_SIZE = f"(best|top)?bid1?{_SIZE}(0?0|1|1545|eod)?|buyquantity1|buyqty"
_ASK_SIZE = f"(best|top)?(ask|offer)1?{_SIZE}(0?0|1|1545|eod)?|sellquantity1|sellqty"
_VOLUME = "(stats|day|daily|total|cum(ulative)?|interval)?(traded?)?(volume|vlm)(24h?|contracts)?"
_VOLUME += "|vol24h"

# What trades and series of snapshots have besides the roles of a chain.
HISTORY_ROLES: dict[str, tuple[str, ...]] = {
    "row_time": (
        "(trade|exec(ution)?|transact(ion)?|fill|quote)(datetime|timestamp|time|readtime)(utc)?",
        "(sip|exchange)?(timestamp|datetime)(utc|et|ms|us|ns)?|tsevent|executedat",
        "(utc|local)?time(utc|et|ms|us|ns)?|msofday|ts(recv)?|created(at|time)|quoteunixtime",
        "(participant|local|creation)timestamp|t",
    ),
    "snapshot": (
        "(snap(shot)?|asof|fetch(ed)?|download(ed)?|collect(ed|ion)|captured?|scraped?|recorded)"
        "(at|time|datetime|timestamp|ts)?(utc)?",
    ),
    "trade_price": (
        "(trade|exec(ution)?|fill|deal)(price|px)",
        "(option)?(price|px)",
        "p|ltp",
    ),
    "size": (
        "(trade|exec(ution)?|fill|deal)(size|sz|qty|quantity|amount)",
        "amount",
        "size|sz|qty|quantity",
        "contracts|lots|q|ltq",
    ),
    "side": (
        "(aggressor|taker|initiator|trade)(side|direction)?|buysell",
        "direction|side|sign|bs",
        "(is)?buyer(is)?maker|makerside",
    ),
    "trade_id": ("(trade|exec(ution)?|deal)(id|no|number)", "id|(trade)?seq(uence)?(number|no)?"),
    "condition": ("(trade|sale)?cond(ition)?s?",),
    "cancelled": ("(is)?cancell?ed(tradeconditionid)?",),
    "description": ("(option|contract|instrument|security)?desc(ription)?[a-z]{0,8}",),
    "mark": ("mark(price|px)?|mp",),
    "bid_size": (_BID_SIZE,),
    "ask_size": (_ASK_SIZE,),
    "volume": (_VOLUME, "vol"),
    **{
        f"{side}_{role}": _of_side(side, pattern)
        for side in ("call", "put")
        for role, pattern in (("bid_size", _BID_SIZE), ("ask_size", _ASK_SIZE), ("volume", _VOLUME))
    },
}
ROLES = CHAIN_ROLES | PRICE_ROLES | HISTORY_ROLES

# How the keys start of columns that hold neither prices nor times.
COUNT_NAMES = ("vol", "size", "qty", "quantity", "count", "trades", "id", "seq")

# Enough to tell the header of a file of positions. `env.data.positions` knows more.
POSITION_ROLES: dict[str, tuple[str, ...]] = {
    "quantity": ("(net)?(quantity|qty|position)",),
    "name": ("description",),
}

_ANY_ROLE = re.compile(
    "|".join(
        f"({pattern})"
        for roles in (CHAIN_ROLES, PRICE_ROLES, POSITION_ROLES)
        for patterns in roles.values()
        for pattern in patterns
    )
)


def key_of(name: str) -> str:
    """A name without its case, accents, punctuation, units or pandas' `.1` or `_x` for a repeat.

    >>> key_of("[C_BID]"), key_of("Strike (USD)"), key_of("Bid.1"), key_of("ask_y")
    ('cbid', 'strike', 'bid', 'ask')
    """
    plain = unicodedata.normalize("NFKD", name[:200]).lower().strip()
    plain = re.sub(r"(?<=\w)\s*[(\[](?!call|put|bid|ask)[^)\]]*[)\]]$", "", plain)
    plain = re.sub(r"(?<=[a-z])(\.\d|_[xy]|\.raw)$", "", plain)
    return re.sub("[^a-z0-9]", "", plain)


def names_a_role(name: str) -> bool:
    """Whether any role goes by this name. Single letters are too often data to count."""
    key = key_of(name)
    return len(key) > 1 and _ANY_ROLE.fullmatch(key) is not None
