import os
import shutil
import subprocess
import sys

import pytest

from tests.support.processes import REPOSITORY

INNER = """
from env.constants import SCALE
from env.numerics.compiler import inlined
@inlined
def inner(quote):
    return {} * SCALE * quote.bid
"""
INTRINSIC = """
from numba import types
from numba.extending import intrinsic
@intrinsic
def inner(typing_context, quote):
    return types.int64(quote), lambda context, *_: context.get_constant(types.int64, {})
"""
OUTER = """
from env.numerics.compiler import kernel
from env.inner import inner
@kernel
def outer(quote):
    return inner(quote)
"""
CONSTANTS = "import collections; SCALE = {}; Quote = collections.namedtuple('Quote', '{}')"
CALL = """
from env.constants import Quote
from env.outer import outer
print(outer(Quote(bid=1, ask=7)), sum(outer.stats.cache_hits.values()))
"""


@pytest.fixture
def install(tmp_path):
    package = tmp_path / "install" / "env"
    (package / "numerics").mkdir(parents=True)
    for name in ("compiler", "pipelines", "vectors", "kernel_cache", "fingerprints"):
        shutil.copy(REPOSITORY / "env" / "numerics" / f"{name}.py", package / "numerics")
    constants = CONSTANTS.format(1, "bid ask")
    sources = {"__init__": "", "constants": constants, "inner": INNER.format(1), "outer": OUTER}
    for name, source in sources.items():
        (package / f"{name}.py").write_text(source)
    return package


def value_and_cache_hits(install):
    root = install.parents[1]
    inherited = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    variables = inherited | {"HOME": str(root / "home"), "TMPDIR": str(root)}
    command = [sys.executable, "-B", "-c", CALL]
    return [*map(int, subprocess.check_output(command, cwd=install.parent, env=variables).split())]


def test_copies_share_a_kernel_until_anything_compiled_into_it_differs(install, tmp_path):
    assert value_and_cache_hits(install) == [1, 0]
    copy = shutil.copytree(install, tmp_path / "uploaded" / "env")
    assert value_and_cache_hits(copy) == [1, 1]
    (copy / "constants.py").write_text(CONSTANTS.format(1, "ask bid"))
    assert value_and_cache_hits(copy) == [1, 0]
    (copy / "constants.py").write_text(CONSTANTS.format(3, "ask bid"))
    assert value_and_cache_hits(copy) == [3, 0]
    (copy / "inner.py").write_text(INNER.format(2))
    assert value_and_cache_hits(copy) == [6, 0]
    assert value_and_cache_hits(install) == [1, 1]


def test_a_kernel_is_compiled_again_when_an_intrinsic_in_it_changes(install):
    for value in (4, 5):
        (install / "inner.py").write_text(INTRINSIC.format(value))
        assert value_and_cache_hits(install) == [value, 0]


def test_damaged_kernels_are_compiled_again_and_long_unused_ones_go(install, tmp_path):
    value_and_cache_hits(install)
    folder = tmp_path / "home" / ".cache" / "optmm" / "kernels"
    for path in folder.iterdir():
        path.write_bytes(path.read_bytes()[:-9])
    (folder / "old.kernel").touch()
    os.utime(folder / "old.kernel", (0, 0))
    assert value_and_cache_hits(install) == [1, 0]
    assert sorted(path.name.partition("-")[0] for path in folder.iterdir()) == ["inner", "outer"]


def test_kernels_are_cached_where_home_cannot_be_written(install, tmp_path):
    (tmp_path / "home").touch()  # a file in its place stops root too, which permissions would not
    assert value_and_cache_hits(install) == [1, 0]
    assert value_and_cache_hits(install) == [1, 1]
