"""What `optmm backtest` prints. Its warnings have already gone to the log."""

from optmm.backtesting import wording
from optmm.reports.terminal.style import make_table, printable, say, show

_ROWS = {
    "pnl": "P&L",
    "pnl_low": "  95% interval, from",
    "pnl_high": "  to",
    "settled": "  settled, with all hedges",
    "expired": "    of it, expired options",
    "marked": "  on marks",
    "fills": "Fills",
    "volume": "Volume",
}


def print_backtest(summary: wording.Summary) -> None:
    """Each policy's totals, and the verdict."""
    policies = summary["policies"]
    say(f"{summary['symbol']} from {summary['from'][:10]} to {summary['until'][:10]}")
    table = make_table(printable(f"Totals, in {summary['currency']}"), *map(printable, policies))
    for key, label in _ROWS.items():
        values = (each[key] for each in policies.values())
        table.add_row(label, *("" if value is None else f"{value:z,.0f}" for value in values))
    table.add_row(
        "Share of the market's volume", *(f"{each['share'] or 0:.1%}" for each in policies.values())
    )
    table.add_row(
        "Kill-switch events",
        *(str(sum(each["kill_switches"].values())) for each in policies.values()),
    )
    show(table)
    for finding in (wording.verdict, wording.standing, wording.grade):
        say(finding(summary).text)
