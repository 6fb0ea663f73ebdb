"""That every contender runs, on tiny settings. No test judges a speed."""

import json

import pytest

from optmm.benchmarks import envs, measuring, rivals, scale, trainers
from tests.support.algorithms import built, tiny_config
from tests.support.in_process import run_command
from tests.support.runs import tiny_spec


@pytest.fixture(autouse=True)
def tiny(monkeypatch):
    def ppo_spec(overrides=None):
        return tiny_spec(**{"pathwise.iterations": 0, **(overrides or {})})

    monkeypatch.setattr(trainers, "ppo_spec", ppo_spec)
    monkeypatch.setattr(rivals, "_STOCK_BATCH", 64)
    monkeypatch.setattr(envs, "_DAYS", 8)


def test_contenders_take_turns_and_ratios_are_paired():
    turns = []
    contenders = {name: lambda name=name: turns.append(name) or 1 for name in "ab"}
    assert [len(rates) for rates in measuring.race(contenders, 2).values()] == [2, 2]
    assert "".join(turns) == "ababab"
    assert measuring.ratio("", [2, 30, 8], [1, 10, 2])[2:] == (3, 2, 4)


def test_the_json_has_each_rivals_ratio_and_shares_that_sum_to_all(capsys):
    arguments = ("training", "envs", "stages", "--rounds", 1, "--json")
    parts = json.loads(run_command(capsys, "bench", *arguments)[1])
    found = {each["name"]: each["median"] for part in parts.values() for each in part}
    for rival in (trainers._STOCK, trainers._SB3, trainers._EAGER):
        assert found[f"Over {rival}"] == pytest.approx(found["optmm"] / found[rival])
    assert found["desk over paper"] == pytest.approx(found["desk"] / found["paper"])
    shares = [value for name, value in found.items() if name.startswith("Share")]
    assert min(shares) > 0 and sum(shares) == pytest.approx(100)


def test_the_model_counts_each_sum_once_for_each_doubling_of_the_learners(monkeypatch):
    monkeypatch.setattr(scale, "_BYTES_A_SECOND", float("inf"))
    with built(tiny_config(**{"pathwise.iterations": 0})) as algorithm:
        _, network, _ = scale._modelled(algorithm, size=4, exchange=1e-3, call=0.0, rounds=1)
    minibatches, others = 2 * 3, 3  # the advantages, the loss's terms and a gather
    assert network.median == pytest.approx(2 * (minibatches + others))


def test_an_unknown_part_is_refused(capsys):
    code, _, stderr = run_command(capsys, "bench", "speed")
    assert code == 2 and "choose from training" in stderr
