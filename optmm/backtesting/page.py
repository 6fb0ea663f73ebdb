"""The report of a back-test."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from env.numerics.arrays import Floats, Records
from env.risk.scoring import Interval
from optmm.backtesting import wording
from optmm.backtesting.result import Backtest
from optmm.reports.figures.bars import bar_figure
from optmm.reports.figures.style import add_legend, as_label, colour, new_figure
from optmm.reports.page import Cell, Chart, Finding, Page, Section, Table
from optmm.reports.wording import VENUE_LEDGER, score_in_words

_MILLION = 1e6
_SWITCHES = {"loss": "A day's loss", "greek": "A Greek past its limit", "stale": "A stale feed"}
_FOOTER = (
    "No order was sent to any exchange. Each figure is also in the folder “figures”, as PDF and "
    "SVG. The manual's page on back-tests explains the terms."
)


def backtest_page(backtest: Backtest) -> Page:
    """Call it within `house_style`."""
    summary = backtest.summary
    facts = [summary["grade"], f"{summary['from'][:10]} to {summary['until'][:10]}"]
    facts += [f"{summary['days']} days", f"money in {summary['currency']}", backtest.history.source]
    builders = (_verdict, _ledger, _fills, _inventory, _sensitivity)
    return Page(
        f"Back-test on {summary['symbol']}", facts, [each(backtest) for each in builders], _FOOTER
    )


def _money(backtest: Backtest) -> tuple[float, str]:
    """A unit in which the figures are short, and its name."""
    summary = backtest.summary
    terms = [term for each in summary["policies"].values() for term in each["ledger"].values()]
    is_large = max(map(abs, terms)) >= _MILLION
    return (_MILLION, f"million {summary['currency']}") if is_large else (1.0, summary["currency"])


def _in_units(rows: Mapping[str, list[Any]], unit: float) -> dict[str, list[Any]]:
    return {label: [value / unit for value in values] for label, values in rows.items()}


def _verdict(backtest: Backtest) -> Section:
    summary, (unit, money) = backtest.summary, _money(backtest)
    findings = [each(summary) for each in (wording.grade, wording.verdict, wording.standing)]
    findings += [Finding(warning, "bad") for warning in summary["warnings"]]
    leads = {name: _interval(unit, *lead.values()) for name, lead in summary["paired"].items()}
    rows: list[list[Cell]] = [
        [
            name,
            _interval(unit, each["pnl"], each["pnl_low"], each["pnl_high"]),
            *(each[key] / unit for key in ("settled", "marked", "score")),
            leads.get(name),
        ]
        for name, each in summary["policies"].items()
    ]
    header = [
        f"In {money}",
        "P&L [95% interval]",
        "Settled",
        "On marks",
        "Score a day",
        "Learned lead",
    ]
    caption = (
        "“On marks” is the P&L of options that have not expired. “Settled” is all the rest: "
        "expired options, every hedge, and costs. Intervals are from a block bootstrap of days. "
        + score_in_words(backtest.rule)
    )
    wealth = _over_time(
        backtest, {f"P&L so far ({as_label(money)})": lambda steps: steps["wealth"] / unit}, 3.0
    )
    chart = Chart("wealth", "P&L through the recording", wealth)
    return Section(
        "verdict", "Verdict", "", findings, [Table("totals", header, rows, caption)], [chart]
    )


def _ledger(backtest: Backtest) -> Section:
    policies, (unit, money) = backtest.summary["policies"], _money(backtest)
    terms = _by_key(policies, "ledger", lambda term: term.replace("_", " ").capitalize())
    terms["P&L"] = [each["pnl"] for each in policies.values()]
    terms = _in_units(terms, unit)
    figure = bar_figure(terms, f"Total ({as_label(money)})", list(policies))
    table = _table("ledger-terms", f"Total, in {money}", policies, terms)
    return Section(
        "ledger",
        "P&L ledger",
        VENUE_LEDGER,
        tables=[table],
        charts=[Chart("ledger", "By source", figure)],
    )


def _fills(backtest: Backtest) -> Section:
    policies, (unit, money) = backtest.summary["policies"], _money(backtest)
    counts = {
        "Fills": [each["fills"] for each in policies.values()],
        "Volume, in the file's units": [each["volume"] for each in policies.values()],
        "Our share of the market's volume, %": [
            _percent(each["share"]) for each in policies.values()
        ],
        "Share of our volume that was picked off, %": [
            _percent(each["picked_off"]) for each in policies.values()
        ],
    }
    markouts = _in_units(_by_key(policies, "markouts", str.capitalize), unit)
    figure = bar_figure(markouts, f"Total ({as_label(money)})", list(policies))
    return Section(
        "fills",
        "Fills and mark-outs",
        "A mark-out is what the fills had made some time later, each hedged at its delta, before "
        "costs. One that falls with time shows customers who knew more than we did. The larger our "
        "share of the volume, the less likely it is that the market would have stayed as recorded.",
        tables=[
            _table("counts", "", policies, counts),
            _table("markouts", f"Mark-out, in {money}", policies, markouts),
        ],
        charts=[Chart("markouts", "Mark-outs", figure)],
    )


def _inventory(backtest: Backtest) -> Section:
    policies, money = backtest.summary["policies"], as_label(backtest.summary["currency"])
    held = {
        "Options held, long and short": lambda steps: steps["positions"],
        f"Vega ({money} a vol point)": lambda steps: steps["vega"],
        "Delta (units of the underlying)": lambda steps: steps["delta"],
    }
    switches = _by_key(policies, "kill_switches", _SWITCHES.__getitem__)
    caption = "Each pulls the quotes and flattens the delta. steps.parquet says when."
    return Section(
        "inventory",
        "Inventory and kill-switches",
        tables=[
            _table("switches", "Times that a switch fired", policies, switches)._replace(
                caption=caption
            )
        ],
        charts=[Chart("inventory", "The book", _over_time(backtest, held, 5.0))],
    )


def _sensitivity(backtest: Backtest) -> Section:
    policies, (unit, money) = backtest.summary["policies"], _money(backtest)
    totals = {"As set": [each["pnl"] for each in policies.values()]}
    totals |= {change: list(pnl.values()) for change, pnl in backtest.sensitivity.items()}
    return Section(
        "sensitivity",
        "What a recording cannot show",
        "Our place in the queue, our latency in seconds and our fee are settings. Here each is "
        "changed in turn, and every policy stays as it is. The queue share acts only where the "
        "rivals' size is not known.",
        tables=[_table("changes", f"P&L, in {money}", policies, _in_units(totals, unit))],
    )


def _over_time(
    backtest: Backtest, series: Mapping[str, Callable[[Records], Floats]], height: float
) -> Figure:
    figure, stack = new_figure("Trading days from the start", *series, height=height)
    for index, (name, replay) in enumerate(backtest.replays.items()):
        day = replay.world.tape.day
        x = day + (np.arange(len(day)) + 1 - day.searchsorted(day)) / np.bincount(day)[day]
        for axes, values in zip(stack, series.values(), strict=True):
            axes.plot(x, values(replay.steps), color=colour(index), label=as_label(name), lw=1)
    add_legend(figure)
    return figure


def _by_key(
    policies: Mapping[str, Any], group: str, label: Callable[[str], str]
) -> dict[str, list[Any]]:
    keys = next(iter(policies.values()))[group]
    return {label(key): [each[group][key] for each in policies.values()] for key in keys}


def _table(
    name: str, corner: str, policies: Mapping[str, Any], rows: Mapping[str, list[Any]]
) -> Table:
    return Table(name, [corner, *policies], [[label, *values] for label, values in rows.items()])


def _interval(unit: float, mean: float, low: float | None, high: float | None) -> Cell:
    if low is None or high is None:
        return mean / unit
    return Interval(mean / unit, low / unit, high / unit)


def _percent(share: float | None) -> float | None:
    return None if share is None else 100.0 * share
