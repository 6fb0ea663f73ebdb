"""The report of one run, or of several side by side."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from env.dynamics.replay import Replay
from env.errors import InputError
from optmm.reports.evidence import Evidence
from optmm.reports.page import Page, Section
from optmm.reports.sections.calibration import calibration_section
from optmm.reports.sections.constraints import constraints_section
from optmm.reports.sections.day import day_section
from optmm.reports.sections.explanation import explanation_section
from optmm.reports.sections.ladder import ladder_section
from optmm.reports.sections.ledger import ledger_section
from optmm.reports.sections.provenance import provenance_section
from optmm.reports.sections.realism import realism_section
from optmm.reports.sections.stress import stress_section
from optmm.reports.sections.tails_and_smiles import tails_and_smiles_section
from optmm.reports.sections.training import training_section
from optmm.reports.sections.venue import venue_sections
from optmm.reports.sections.verdict import verdict_section
from optmm.reports.wording import MONEY

# Each gives None where it does not apply.
_ON_SHARED_AXES = (tails_and_smiles_section, training_section, constraints_section)
_FOR_EACH_RUN = (
    calibration_section,
    ledger_section,
    day_section,
    stress_section,
    explanation_section,
)


def run_page(runs: Sequence[Evidence]) -> Page:
    """The page about these runs. Call it within `house_style`."""
    if len({each.run.spec.currency for each in runs}) > 1:
        raise InputError("These runs count money in different units, so they cannot share a page.")
    if currency := runs[0].run.spec.currency:
        return _venue_page(runs, currency)
    shared = (section for build in _ON_SHARED_AXES if (section := build(runs)))
    sections = [
        realism_section(runs),
        verdict_section(runs),
        *_own_sections(runs, [ladder_section]),
        *shared,
        *_own_sections(runs, _FOR_EACH_RUN),
        provenance_section(runs),
    ]
    return _titled(runs, sections)


def _venue_page(runs: Sequence[Evidence], currency: str) -> Page:
    shared = (build(runs) for build in (training_section, constraints_section))
    sections = [
        realism_section(runs),
        verdict_section(runs),
        *_own_sections(runs, (ledger_section, stress_section)),
        *filter(None, shared),
        *_own_sections(runs, [explanation_section]),
        *(venue_sections(venue) if len(runs) == 1 and (venue := runs[0].run.spec.venue) else ()),
        provenance_section(runs),
    ]
    page = _titled(runs, sections)
    return replace(page, footer=page.footer.replace(MONEY, f"Money is in {currency}."))


def _titled(runs: Sequence[Evidence], sections: Sequence[Section]) -> Page:
    if len(runs) == 1:
        return Page(runs[0].name, _facts(runs[0]), sections)
    facts = [f"{each.name}: {', '.join(_facts(each))}" for each in runs]
    return Page(f"{len(runs)} runs compared", facts, sections)


def _own_sections(
    runs: Sequence[Evidence], builders: Sequence[Callable[[Evidence], Section | None]]
) -> Iterator[Section]:
    for build in builders:
        for number, each in enumerate(runs, start=1):
            if section := build(each):
                yield section if len(runs) == 1 else section.of_one_among_many(each.name, number)


def _facts(evidence: Evidence) -> list[str]:
    spec, prices = evidence.run.spec, evidence.run.market.prices
    done, total = evidence.iterations, spec.settings.run.iterations
    facts = [f"{spec.settings.market.kind} market"]
    if spec.calibrated is not None:
        facts.append(f"surface of {spec.calibrated.quote_date}")
    facts.append("replayed prices" if isinstance(prices, Replay) else "simulated prices")
    facts.append(
        f"{done:,} iterations" if done >= total else f"unfinished: {done:,} of {total:,} iterations"
    )
    if done:
        steps, seconds = (evidence.metrics[name][-1] for name in ("env_steps", "seconds"))
        facts.append(f"{steps:,.0f} steps in {seconds:,.1f} s")
    return [*facts, f"seed {spec.settings.run.seed}"]
