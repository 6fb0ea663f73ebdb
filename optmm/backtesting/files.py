"""A back-test's folder."""

import pandas as pd
import pyarrow as pa

from cluster.run_folder import RunFolder
from env.errors import InputError
from optmm.backtesting.result import Backtest

IN_A_RUN, SUMMARY_FILE = "backtest", "backtest.json"


def free_folder(location: str, force: bool) -> RunFolder:
    """Refuse, before any work, a folder that holds anything but a back-test to be replaced."""
    folder = RunFolder(location)
    if not folder.exists(SUMMARY_FILE):
        return RunFolder.create(location)
    if not force:
        raise InputError(
            f"{folder.describe()} holds a back-test. Choose another --out, or pass --force."
        )
    return folder


def store_backtest(backtest: Backtest, folder: RunFolder) -> str:
    """Write the summary, the fills, the steps and the report. Returns where the report is."""
    from optmm.backtesting.page import backtest_page
    from optmm.reports.figures.style import house_style
    from optmm.reports.publishing import publish

    folder.write_json(SUMMARY_FILE, backtest.summary)
    folder.write_table("fills.parquet", _table(backtest.fills))
    folder.write_table("steps.parquet", _table(backtest.steps))
    with house_style():
        return publish(backtest_page(backtest), folder)


def _table(frame: pd.DataFrame) -> pa.Table:
    return pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
