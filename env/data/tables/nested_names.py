"""The dotted names of JSON's nested fields, and what each is matched to a role as."""

import re
from functools import lru_cache

from env.data.roles import key_of, names_a_role

_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_SIDES = {"call": "call", "calls": "call", "ce": "call", "put": "put", "puts": "put", "pe": "put"}


@lru_cache(maxsize=4096)
def side_in(name: str) -> str | None:
    """Whether a name speaks of the "call" or the "put", if of one alone.

    >>> side_in("callExpDateMap"), side_in("PE.bidprice"), side_in("putCall"), side_in("output")
    ('call', 'put', None, None)
    """
    sides = {_SIDES.get(word.lower()) for word in _WORDS.findall(name[:200])} - {None}
    return sides.pop() if len(sides) == 1 else None


def nested_key(name: str) -> str:
    """A field's own name, after the side or the underlying that its parents say it is of.

    >>> [nested_key(name) for name in ("last_quote.bid", "CE.askPrice", "underlying_asset.price")]
    ['bid', 'callaskprice', 'underlyingprice']
    """
    parents, _, own = name.removesuffix(".raw").rpartition(".")
    if not parents or own.isdecimal():
        return key_of(name)
    if "underlying" in parents.lower():
        return "underlying" + key_of(own).removeprefix("underlying")
    with_parent = f"{parents.rpartition('.')[2]} {own}"  # such as bid.price
    key = key_of(with_parent if names_a_role(with_parent) and not side_in(with_parent) else own)
    if key.startswith(("strike", "expir", "underlying")):  # the same for a call and its put
        return key
    return (side_in(parents) or "") + key
