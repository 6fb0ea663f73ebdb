"""What was real and what was simulated, which a reader should know before any result."""

from collections.abc import Sequence

from env.dynamics.replay import Replay
from env.numerics.streams import Purpose
from env.settings.desk import DeskFlowSection, DeskSettings
from env.settings.root import PaperSettings
from optmm.evaluation.result import LEARNED
from optmm.reports.evidence import Evidence
from optmm.reports.page import Cell, Finding, Section, Table, format_number
from optmm.reports.sections.venue_sources import venue_parts
from optmm.reports.wording import money_in_words
from optmm.runs.stored_run import StoredRun

_REPLAYED, _FITTED = Finding("your data", "good"), Finding("fitted", "good")
_SIMULATED, _ASSUMED = Finding("simulated", "open"), Finding("assumed", "open")
_ARRIVALS = {"hawkes": "arrive in clusters", "poisson": "arrive evenly"}
_GRADE = Finding(
    "Grade of evidence: simulated. No real order met these quotes. This compares policies in a "
    "model of a market, and is no back-test.",
    "open",
)

Source = tuple[Finding, str]  # whether a part is real, and how it was made


def realism_section(runs: Sequence[Evidence]) -> Section:
    """The grade of evidence, and each part of the market. Runs that agree share a table."""
    alike: dict[tuple[tuple[Cell, ...], ...], list[Evidence]] = {}
    for each in runs:
        alike.setdefault(_parts(each.run), []).append(each)
    tables = []
    for number, (rows, group) in enumerate(alike.items(), start=1):
        name = "sources" if len(alike) == 1 else f"sources-{number}"
        whose = "Part" if len(alike) == 1 else ", ".join(each.name for each in group)
        policy = group[0].policy if len(runs) == 1 else None
        measures = policy.evaluation.summary["policies"][LEARNED] if policy else None
        money = money_in_words(group[0].run.spec, measures)
        tables.append(Table(name, [whose, "Source", "How"], rows, money))
    warnings = dict.fromkeys(
        prices.warning for each in runs if isinstance(prices := each.run.market.prices, Replay)
    )
    findings = [_GRADE, *(Finding(warning, "open") for warning in warnings if warning)]
    return Section("realism", "What is real", findings=findings, tables=tables)


def _parts(run: StoredRun) -> tuple[tuple[Cell, ...], ...]:
    settings = run.spec.settings
    venue = run.spec.venue
    parts = venue_parts(venue) if venue else {"Surface": _surface(run), "Spot": _spot(run)}
    if isinstance(settings, DeskSettings):
        parts |= _desk_parts(settings)
    elif isinstance(settings, PaperSettings):
        parts |= _PAPER_PARTS
    if weights := settings.rewards.weights:
        terms = ", ".join(f"“{name}” at {each:g}" for name, each in weights.items())
        how = (
            f"Training weighed the market's own reward at {settings.rewards.market:g}, and "
            f"{terms}. The scores here are of P&L alone."
        )
        parts["Reward"] = Finding("your own", "open"), how
    return tuple((part, *source) for part, source in parts.items())


def _surface(run: StoredRun) -> Source:
    settings, chain = run.spec.settings, run.spec.calibrated
    later = "Its moves are simulated." if isinstance(settings, DeskSettings) else "It never moves."
    if chain is None:
        volatility = 100 * settings.surface.atm_variance**0.5
        return _ASSUMED, f"An invented eSSVI surface, at {volatility:.3g}% at the money. {later}"
    error = chain.fit.error
    fit = "" if error is None else f", with an error of {format_number(error, 2)} vol points"
    return (
        _FITTED,
        f"Each day opens on eSSVI fitted to your chain of {chain.quote_date}{fit}. {later}",
    )


def _spot(run: StoredRun) -> Source:
    prices, process = run.market.prices, run.spec.settings.market.price_process
    clock = f"A day is {run.market.steps:,} steps of {prices.step_seconds:g} seconds."
    if isinstance(prices, Replay):
        trained, tested = (_dates(prices, each) for each in (Purpose.TRAINING, Purpose.EVALUATION))
        return _REPLAYED, f"Replayed: {trained} to train, and {tested} to evaluate. {clock}"
    model = "Heston's model" if process == "heston" else f"your own price process, “{process}”"
    return _SIMULATED, f"Drawn from {model}. {clock}"


def _dates(replay: Replay, purpose: Purpose) -> str:
    dates = sorted(set(replay.dates(purpose)))
    return dates[0] if len(dates) == 1 else f"{len(dates)} days ({dates[0]} to {dates[-1]})"


_PAPER_PARTS: dict[str, Source] = {
    "Customers": (
        _SIMULATED,
        "A steady demand for calls. None is informed, and no maker competes.",
    ),
    "Fills": (
        _SIMULATED,
        "Each quote gets its expected number, which falls as it moves from fair value. No "
        "position is kept, so a day has almost no risk.",
    ),
    "Costs": (_ASSUMED, "None: no fees, and free hedging."),
}


def _desk_parts(settings: DeskSettings) -> dict[str, Source]:
    flow, costs = settings.flow, settings.costs
    arrive = _ARRIVALS.get(flow.model, f"arrive by your own flow model, “{flow.model}”")
    fills = (
        "Drawn by chance: half of the customers trade at "
        f"{flow.tolerance:g} vol points from fair value, and fewer beyond."
        if flow.fills == DeskFlowSection().fills
        else f"Drawn by your own fill model, “{flow.fills}”."
    )
    return {
        "Customers": (
            _SIMULATED,
            f"They {arrive}, for one lot each, and {100 * flow.informed_share:g}% know the spot's "
            "next move. No maker competes.",
        ),
        "Fills": (_SIMULATED, fills),
        "Costs": (
            _ASSUMED,
            f"A fee of {costs.fee:g} a fill, {costs.hedge_spread:g} basis points plus impact on a "
            f"hedge, and {costs.closing:g} vol points to close the book each day.",
        ),
    }
