"""Train a market maker, and compare it with the baselines."""

if __name__ == "__main__":
    from launch import launch

    launch("train")

from typing import Annotated

import typer

import optmm
from env.data.options import ReadOptions
from jobs import run_flags as flags
from jobs.data_flags import with_data_flags
from jobs.run_flags import flag


@with_data_flags()
def command(
    preset: flags.PresetFlag = None,
    config: flags.ConfigFlag = None,
    assignments: flags.SetFlag = None,
    chain: flags.ChainFlag = None,
    market: flags.MarketFlag = None,
    prices: flags.PricesFlag = None,
    venue: flags.VenueFlag = None,
    history: flags.HistoryFlag = None,
    out: flags.OutFlag = None,
    iterations: Annotated[int | None, flag("--iterations", "N", "The run's total.")] = None,
    workers: flags.WorkersFlag = None,
    learners: Annotated[
        int | None,
        flag("--learners", "N", "Ray learners. Each plays and learns from its own days."),
    ] = None,
    seed: flags.SeedFlag = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the run in --out.")] = False,
    *,
    options: ReadOptions,
) -> None:
    """Train a market maker, and compare it with the baselines."""
    from optmm.reports.terminal.evaluation import print_evaluation

    run = optmm.train(
        preset,
        out=out,
        chain=chain,
        market=market,
        prices=prices,
        venue=venue,
        history=history,
        config=config,
        overrides=flags.overrides_of(assignments),
        iterations=iterations,
        workers=workers,
        learners=learners,
        seed=seed,
        resume=resume,
        **vars(options),
    )
    if run.settings.log.report and run.evaluation is not None:
        print_evaluation(run.evaluation, in_full=False, spec=run.spec)
        print(f"\nReport: {run.folder.describe('report.html')}")
    if history and run.settings.log.report:
        _print_backtest(run)
    print(f"Run: {run.location}")


def _print_backtest(run: "optmm.Run") -> None:
    from optmm.backtesting.files import IN_A_RUN, SUMMARY_FILE
    from optmm.backtesting.result import FORMAT
    from optmm.backtesting.terminal import print_backtest

    print(f"The fit, beside the later days: {run.folder.describe('fit.html')}\n")
    print_backtest(run.folder.read_json(f"{IN_A_RUN}/{SUMMARY_FILE}", FORMAT))
    print(f"\nBack-test: {run.folder.describe(f'{IN_A_RUN}/report.html')}")
