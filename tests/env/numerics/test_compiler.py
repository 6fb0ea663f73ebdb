import os
import shutil
import subprocess
import sys

import pytest

from tests.support.processes import REPOSITORY

INNER = "from env.numerics.compiler import inlined\n@inlined\ndef inner():\n    return {}\n"
OUTER = """
from env.numerics.compiler import kernel
from env.inner import inner
@kernel
def outer():
    return inner()
"""
CALL = "from env.outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


@pytest.fixture
def install(tmp_path):
    package = tmp_path / "install" / "env"
    (package / "numerics").mkdir(parents=True)
    shutil.copy(REPOSITORY / "env" / "numerics" / "compiler.py", package / "numerics")
    for name, source in {"__init__": "", "inner": INNER.format(1), "outer": OUTER}.items():
        (package / f"{name}.py").write_text(source)
    return package


def value_and_cache_hits(install, **variables):
    inherited = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    command = [sys.executable, "-B", "-c", CALL]
    return subprocess.check_output(command, cwd=install.parent, env=inherited | variables).split()


def test_a_kernel_is_cached_until_a_function_that_it_calls_changes(install):
    assert value_and_cache_hits(install) == [b"1", b"0"]
    assert value_and_cache_hits(install) == [b"1", b"1"]
    (install / "inner.py").write_text(INNER.format(2))
    assert value_and_cache_hits(install) == [b"2", b"0"]


def test_kernels_are_cached_where_neither_the_install_nor_home_can_be_written(install, tmp_path):
    # A file in a folder's place stops root too, which permissions would not.
    (install / "__pycache__").touch()
    (tmp_path / "home").touch()
    variables = {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    assert value_and_cache_hits(install, **variables) == [b"1", b"0"]
    assert value_and_cache_hits(install, **variables) == [b"1", b"1"]
