"""Follows the flags that a refusal suggests, wherever a test provokes one.

After each test, every refusal that came out of reading or calibrating a file is tried again as it
advises. The test fails if that gets no further, so a new refusal needs no test of its own for this.
"""

import itertools
import re
import shlex
import traceback
from dataclasses import fields, replace

import pytest

from env.errors import InputError

ENTRY_POINTS = {
    ("env.fitting.calibration.pipeline", "calibrate"),
    ("env.data.chains.chain", "read_chain"),
    ("env.data.prices.reader", "read_prices"),
    ("env.data.inspection", "inspect_files"),
}
# Where a refusal leaves the value to the user, what the user of a test's file might know.
KNOWN = {
    "date": ["2024-01-05", "2025-06-09"],
    "expiry": ["2024-01-26", "2025-06-20"],
    "spot": [4700.0, 100.0, 400.0, 60_000.0],
    "rate": [0.04],
    "exercise": ["european", "american"],
    "timezone": ["UTC", "America/Chicago", "America/Los_Angeles", "Europe/Berlin"],
    "exchange_timezone": [None, "Europe/Berlin"],
    "session": ["24h", "09:30-16:00"],
    "bar_seconds": [3600.0],
}
_FLAG = re.compile(r"(?<= )--([a-z][a-z-]*)(?: ('[^']*'|[^\s,]*[^\s,.]))?")
_VALUE = re.compile(r"\d[\d.: -]*|[dm]{2}y|point|comma|european|american")


def suggestions(message, options):
    """Each alternative that a refusal offers, as the options that could result from taking it."""
    quoted = [name.strip("'") for name in re.findall(r"'[^' ]+'", message)]
    dates = re.findall(r"\d{4}-\d\d-\d\d", message)[::-1]
    spots = [float(figure) for figure in re.findall(r"(?<=between )\d[\d.]*\d", message)]
    known = KNOWN | {
        "symbol": quoted,
        "date": dates[:1] + KNOWN["date"],
        "spot": spots + KNOWN["spot"],
    }
    for advice in re.split(r",? or (?=[^.]*--)", message):
        choices = [_choices(*flag, options, known) for flag in _FLAG.findall(f" {advice}")]
        if choices := [each for each in choices if each]:
            yield [_with(options, changes) for changes in itertools.product(*choices)]


def _choices(flag, word, options, known):
    """The (field, value) pairs that one flag may stand for. None, if it is only being quoted."""
    field = flag.replace("-", "_")
    value = "".join(shlex.split(word)) if word.count("'") % 2 == 0 else word
    if field == "column":
        assert not value.endswith("=NAME"), f"--column {value} does not say which column"
        return [("columns", value)] if "=" in value else []
    if field == "ignore_column":
        return [("ignore_columns", value)]
    assert field in {each.name for each in fields(options)}, f"--{flag} is no flag of the readers"
    given = getattr(options, field)
    if _VALUE.fullmatch(value):
        value = float(value) if field in ("spot", "rate", "bar_seconds") else value
        return [] if value == given else [(field, value)]
    return [] if given is not None else [(field, each) for each in known[field]]


def _with(options, changes):
    for field, value in changes:
        if field == "columns":
            value = {**options.columns, **dict([value.split("=", 1)])}
        elif field == "ignore_columns":
            value = (*options.ignore_columns, value)
        options = replace(options, **{field: value})
    return options


def follow(read, options, message):
    """What `read(options)` gives under each alternative: its result, or a later refusal."""
    outcomes = []
    for trials in suggestions(message, options):
        attempts = (_attempt(read, trial) for trial in trials)
        further = next((each for each in attempts if _cause(each) != _cause(message)), None)
        assert further is not None, f"Following this gets no further: {message}"
        outcomes.append(further)
    return outcomes


def _attempt(read, options):
    try:
        return read(options)
    except InputError as refusal:
        return refusal


def _cause(outcome):
    """A refusal's first sentence, without the figures that a flag may have changed."""
    if isinstance(outcome, str | InputError):
        return re.sub(r"\d+", "", re.split(r"(?<=[.?]) ", str(outcome))[0])
    return None


def follow_refusal(refusal):
    """Make again, as the refusal advises, the call that it came out of."""
    for frame, _ in traceback.walk_tb(refusal.__traceback__):
        name = frame.f_code.co_name
        if (frame.f_globals["__name__"], name) in ENTRY_POINTS:
            read, source = frame.f_globals[name], frame.f_locals[frame.f_code.co_varnames[0]]
            options = frame.f_locals["options"]
            return follow(lambda trial: read(source, trial), options, str(refusal))  # noqa: B023
    return []


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    refusals = []

    def record(error, *arguments):
        ValueError.__init__(error, *arguments)
        if " --" in str(error):
            refusals.append(error)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(InputError, "__init__", record)
        result = yield
    for refusal in refusals:
        follow_refusal(refusal)
    return result
