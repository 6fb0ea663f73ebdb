import re

import numpy as np
import pytest

from env.errors import InputError
from env.markets.inputs import make_spec
from env.markets.kinds import make_market
from env.numerics.streams import Days, Purpose
from env.policies.baselines import BASELINES
from env.settings import load_settings, preset_names, with_overrides
from jobs.cli import main
from optmm.runs.feasibility import require_trainable
from optmm.search.space import Space
from optmm.search.strategy import propose
from optmm.search.validation import judging_spec, play
from tests.support.runs import tiny_spec

PAPER = load_settings("paper")


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "space.toml").write_text(text, encoding)
    return Space.read(tmp_path / "space.toml", PAPER)


@pytest.mark.parametrize("preset", preset_names())
def test_every_preset_has_a_space_whose_points_can_train(preset):
    spec = make_spec(preset, venue="sol" if preset == "venue" else None)
    space = Space.read(None, spec.settings)
    for seed in range(10):
        overrides = space.overrides(propose(space, [], seed))
        assert overrides.keys() == space.entries.keys()
        require_trainable(spec.with_overrides(overrides))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_form_gives_values_of_the_settings_own_type(tmp_path, encoding):
    text = """
        "ppo.gamma" = { low = 0, high = 1 }
        ppo.epochs = { low = 1, high = 8 }
        ppo.learning_rate = [{ low = 1e-4, high = 1e-2, log = true }, 1e-5]
        [network.hidden]
        choices = [[32], [64, 64]]
    """
    space = read(tmp_path, text, encoding)
    for seed in range(20):
        point = propose(space, [], seed)
        settings = with_overrides(PAPER, space.overrides(point))
        assert 0 < settings.ppo.gamma < 1
        assert settings.ppo.epochs == point["ppo.epochs"]
        assert settings.ppo.learning_rate[1] == 1e-5
        assert space.point(settings) == pytest.approx(point, rel=5e-3)
    assert space.point(with_overrides(PAPER, {"ppo.epochs": 9})) is None


def test_a_value_may_need_another_searched_setting(tmp_path):
    mode = 'dual.mode = { choices = ["pid", "state"] }\n'
    assert len(read(tmp_path, mode + "constraints.shape = { low = 1, high = 2 }").dimensions) == 2
    with pytest.raises(InputError, match="needs a budget"):
        read(tmp_path, mode)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ppo.epoch = { low = 1, high = 4 }", "no setting ppo.epoch. Did you mean ppo.epochs?"),
        ("pop.epochs = { choices = [1, 2] }", "no setting pop.epochs"),
        ("ppo.epochs = { low = 1, hi = 4 }", "ppo.epochs should have the form"),
        ("ppo.epochs = { min = 1, max = 4 }", "ppo.epochs should have the form"),
        ("ppo.epochs = { choices = [] }", "ppo.epochs should have the form"),
        ("ppo.clip = { low = 0.1, high = inf }", "ppo.clip should have the form"),
        ("ppo.epochs = [1, 2]", "does not vary"),
        ("ppo.epochs = { low = 4, high = 1 }", "should be below high"),
        ("ppo.epochs = { low = 0, high = 4 }", "ppo.epochs = 0"),
        ("ppo.epochs = { low = 1.5, high = 4 }", "ppo.epochs = 1.5"),
        ("ppo.gamma = { low = 0, high = 1, log = true }", "low should be above 0"),
        ("network.hidden = { low = 16, high = 64 }", "should be a list"),
        ("ppo = { low = 1, high = 2 }", "is a section"),
        ('warm_start.teacher = { choices = ["anchor", "ancor"] }', "no baseline 'ancor'"),
        ("score.tail_weight = { low = 0, high = 1 }", "it defines the ranking"),
        ("replay.validation_share = { low = 0.1, high = 0.2 }", "it defines the ranking"),
        ("cluster.workers = { low = 0, high = 2 }", "does not change what is learned"),
        ("", "nothing is searched"),
        ("[ppo", "not valid TOML"),
    ],
)
def test_a_bad_space_is_refused_before_anything_starts(tmp_path, capsys, text, message):
    (tmp_path / "space.toml").write_text(text)
    with pytest.raises(SystemExit, match="2"):
        main(["tune", "--space", str(tmp_path / "space.toml"), "--out", str(tmp_path / "search")])
    assert re.fullmatch(rf"optmm: .*{re.escape(message)}.*\n", capsys.readouterr().err)
    assert not (tmp_path / "search").exists()


def test_training_in_a_richer_market_earns_nothing_in_the_ranking():
    start, days = tiny_spec(), Days(0, Purpose.VALIDATION, 0, range(4))
    policy = BASELINES["anchor"].build(make_market(start), {})
    richer = {"flow.intensity": 8.0, "market.steps": 48, "heston.xi": 0.0}
    plain = play(start, {}, policy, days)["pnl"]
    np.testing.assert_array_equal(play(start, richer, policy, days)["pnl"], plain)
    judged = judging_spec(start, richer | {"action.alpha_max": 0.1, "shield.enabled": True})
    assert (judged.settings.action.alpha_max, judged.settings.shield.enabled) == (0.1, True)
