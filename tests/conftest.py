import os
from pathlib import Path

# Before NumPy and torch load: tests run side by side, and one thread keeps sums in one order.
# OMP_NUM_THREADS also bounds our own threads, so a test of them sets `cluster.threads`.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
# Tests never join the developer's own cluster, write to their output root, or look for a cloud.
os.environ.pop("RAY_ADDRESS", None)
os.environ.pop("OPTMM_OUTPUT_ROOT", None)
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
# A test that gives a process an empty home need not wait for it to compile every kernel again.
os.environ.setdefault(
    "NUMBA_CACHE_DIR", os.environ.get("XDG_CACHE_HOME") or f"{Path.home()}/.cache"
)

import pytest

from cluster.connection import connect, prepare_environment
from tests.support.forks import fork_service, forking_workers

prepare_environment()

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
# Handed out first and in this order, so that neither process is left alone with a long file.
# The venue's kernels take long to compile, so one process does that before the other needs them.
SLOWEST_FIRST = (
    "tests/service/test_kills",
    "tests/optmm/backtesting/test_backtest",
    "tests/service/test_nodes",
    "tests/test_settings_act",
    "tests/service/test_s",
    "tests/test_",
    "tests/service/",
    "tests/jobs/",
    "tests/rllib_ext/",
    "tests/optmm/",
    "tests/cluster/",
    "",
)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [*map(item.nodeid.startswith, SLOWEST_FIRST)].index(True))


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real chains and prices, which cannot be shipped with the project."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real market data is not in ../shared/data")
    return SHARED_DATA


@pytest.fixture(scope="module")
def ray_cluster():
    """A private Ray on loopback, which `connect` reuses for the rest of the module."""
    os.environ.update(fork_service())
    with forking_workers(), connect(cpus=1):
        yield
