"""What `train --history` adds to a run: the fit's own page, and a back-test on the later days."""

from env.data.history import History
from optmm.backtesting.api import backtest
from optmm.backtesting.files import IN_A_RUN, free_folder, store_backtest
from optmm.runs.stored_run import StoredRun
from optmm.venue_fit.api import check_venue

FIT_PAGE = "fit.html"


def finish_with_history(run: StoredRun, history: History) -> None:
    """The run has been trained on a venue that was fitted to the earlier days of `history`."""
    assert run.spec.venue is not None
    run.folder.write_bytes(FIT_PAGE, check_venue(run.spec.venue, history).page())
    result = backtest(run, history)
    store_backtest(result, free_folder(run.folder.within(IN_A_RUN).location, force=True))
