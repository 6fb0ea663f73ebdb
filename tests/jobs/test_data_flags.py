import pytest

from env.errors import InputError
from jobs.data_flags import read_options


def test_flags_are_read_in_any_case():
    options = read_options(exercise="American", column=["Call-Bid=C Bid", "price=a=b"])
    assert options.exercise == "american"
    assert options.columns == {"call_bid": "C Bid", "price": "a=b"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"date": "05/01/2024"}, "--date must be YYYY-MM-DD"),
        ({"spot": float("nan")}, "--spot must be a positive"),
        ({"rate": 5.0}, "--rate is a fraction"),
        ({"exercise": "bermudan"}, "--exercise must be one of"),
        ({"column": ["price"]}, "--column takes ROLE=NAME"),
        ({"column": ["cost=a"]}, "The role in --column must be one of"),
        ({"column": ["bid=a", "bid=b"]}, "gives bid twice"),
        ({"timezone": "../New York"}, "--timezone must name a time zone"),
        ({"session": "9-16"}, "--session must be like"),
        ({"bar_seconds": 0.0}, "--bar-seconds must be from"),
    ],
)
def test_a_bad_flag_is_named(flags, message):
    with pytest.raises(InputError, match=message):
        read_options(**flags)
