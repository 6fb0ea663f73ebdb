"""Explain, export and the quoting API execute nothing from a run, and need no Ray or torch."""

import json
import pickle

from tests.support.processes import start_python
from tests.support.runs import copy_of_tiny_run

WATCHED = """
import contextlib, fractions, json, pickle, sys

def watch(event, details):
    if event == "pickle.find_class":
        caller = sys._getframe(1).f_globals["__name__"]
        if not caller.startswith(("numba.", "env.numerics.kernel_cache")):  # our own kernels
            unpickled.append(details)

unpickled, codes = [], []
sys.addaudithook(watch)
from jobs.cli import main
from optmm.runs.maker import MarketMaker, MarketState

for run in sys.argv[1:]:
    for arguments in (["explain"], ["explain", "--step", "1"], ["export"]):
        try:
            with contextlib.redirect_stdout(sys.stderr):
                main([*arguments, run])
        except SystemExit as end:
            codes.append(end.code)
    maker = MarketMaker.load(run)
    maker.quote(MarketState(100.0, maker.reference_surface))
pickle.loads(pickle.dumps(fractions.Fraction(1)))  # shows that the watch works
print(json.dumps({"codes": codes, "unpickled": unpickled, "modules": list(sys.modules)}))
"""


class Trap:
    def __reduce__(self):
        return print, ("a checkpoint was unpickled",)


def test_nothing_is_unpickled_and_neither_ray_nor_torch_is_loaded(tmp_path):
    runs = [copy_of_tiny_run(tmp_path / preset, preset) for preset in ("paper", "desk")]
    checkpoint_files = [path for path in tmp_path.glob("*/checkpoints/**/*") if path.is_file()]
    assert checkpoint_files
    for path in checkpoint_files:
        path.write_bytes(pickle.dumps(Trap()))
    output, errors = start_python(WATCHED, *runs).communicate()
    assert output, errors
    seen = json.loads(output)
    assert seen["codes"] == [0] * 6, errors
    assert seen["unpickled"] == [["fractions", "Fraction"]]
    assert not {"ray", "torch"} & set(seen["modules"])
