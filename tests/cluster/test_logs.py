import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from cluster.logs import BackgroundWriter, LogWriter, discard_after
from cluster.run_folder import RunFolder


def days(iteration, first_day):
    theta = np.random.default_rng(first_day).random(6)
    return pa.table(
        {
            "iteration": [iteration] * 2,
            "day": [first_day, first_day + 1],
            "quoted_theta": pa.FixedSizeListArray.from_arrays(theta, 3),
        }
    )


def test_parts_read_in_day_order_and_a_repeat_doubles_nothing(folder):
    runner = pickle.loads(pickle.dumps(LogWriter(folder)))
    for iteration, first_day in [(10, 100), (2, 10), (2, 8), (2, 10)]:
        assert runner.write("days", iteration, first_day, days(iteration, first_day)) == []
    expected = pa.concat_tables([days(2, 8), days(2, 10), days(10, 100)])
    assert folder.read_table("days").to_pydict() == expected.to_pydict()
    assert folder.read_table("steps", ["day"]).to_pydict() == {"day": []}


def test_pandas_opens_the_data_sets_from_the_first_moment(tmp_path):
    writer = LogWriter(RunFolder(str(tmp_path)))
    assert pd.read_parquet(tmp_path / "steps").empty
    writer.write("steps", 1, 0, days(1, 0))
    assert pd.read_parquet(tmp_path / "steps")["day"].tolist() == [0, 1]


def test_a_runner_that_cannot_see_the_folder_hands_its_part_back(tmp_path):
    run, hidden = tmp_path / "run", tmp_path / "hidden"
    writer = LogWriter(RunFolder(str(run)))
    run.rename(hidden)
    parts = writer.write("days", 1, 0, days(1, 0))
    assert not run.exists()
    hidden.rename(run)
    writer.deliver(parts)
    assert pd.read_parquet(run / "days")["day"].tolist() == [0, 1]


def test_a_runner_that_outlived_its_driver_leaves_the_resumed_run_alone(folder):
    stale = LogWriter(folder)
    LogWriter(folder)
    assert len(stale.write("days", 7, 0, days(7, 0))) == 1
    assert folder.list("days") == []


def test_discarding_winds_both_data_sets_back(folder):
    writer = LogWriter(folder)
    for iteration in (1, 9, 10):
        for dataset in ("days", "steps"):
            writer.write(dataset, iteration, 2 * iteration, days(iteration, 2 * iteration))
    discard_after(folder, 9)
    for dataset in ("days", "steps"):
        assert folder.read_table(dataset)["iteration"].to_pylist() == [1, 1, 9, 9]
    discard_after(folder, 0)
    assert folder.list("days") == folder.list("steps") == []


def test_parts_written_in_the_background_are_stored_or_handed_back_by_the_finish(folder):
    writer = LogWriter(folder)
    background = BackgroundWriter(writer)
    background.write("days", 1, 0, days(1, 0))
    assert type(pickle.loads(pickle.dumps(background))) is LogWriter
    assert background.finish() == []
    assert folder.read_table("days").to_pydict() == days(1, 0).to_pydict()

    LogWriter(folder)  # another driver, whose mark replaces the first's
    background = BackgroundWriter(writer)
    background.write("days", 2, 2, days(2, 2))
    assert [part.name for part in background.finish()] == ["days/00000002-000000000002.parquet"]


def test_a_failure_in_the_background_is_raised_at_the_finish(folder):
    background = BackgroundWriter(LogWriter(folder))
    background.write("days", 1, 0, pa.table({"day": pa.array([{}], pa.struct([]))}))
    with pytest.raises(pa.ArrowException):
        background.finish()
