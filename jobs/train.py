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
    out: flags.OutFlag = None,
    iterations: Annotated[int | None, flag("--iterations", "N", "The run's total.")] = None,
    workers: flags.WorkersFlag = None,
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
        config=config,
        overrides=flags.overrides_of(assignments),
        iterations=iterations,
        workers=workers,
        seed=seed,
        resume=resume,
        **vars(options),
    )
    if run.settings.log.report and run.evaluation is not None:
        print_evaluation(run.evaluation, in_full=False, spec=run.spec)
        print(f"\nReport: {run.folder.describe('report.html')}")
    print(f"Run: {run.location}")
