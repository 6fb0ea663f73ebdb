import json

import numpy as np
import pytest

from env.markets.inputs import make_spec
from env.markets.kinds import make_market
from env.policies import evolution, inventory, venue_filter, venue_rules
from env.policies import filtering as filtering_rules
from env.policies.baselines import BASELINES, find_baseline
from env.policies.evolution import evolve
from env.policies.retune import stale_presets
from env.policies.rollout import play_days, run_days
from env.policies.tuning import SHIPPED, fingerprint, shipped_parameters, tune_baseline
from env.risk.scoring import score
from env.settings import load_settings, preset_names
from env.settings.spec import MarketSpec
from env.settings.venue_file import shipped_venues
from tests.support.desk import COARSE, desk, some_days
from tests.support.runs import tiny_spec


def score_of(market, name, parameters, days=128):
    policy = BASELINES[name].build(market, parameters)
    return score(play_days(market, policy, some_days(days))["pnl"], market.spec.settings.score)


def test_the_shipped_baselines_are_not_stale():
    assert stale_presets(SHIPPED) == [], "run: python -m env.policies.retune"


@pytest.mark.parametrize("name", sorted({*preset_names(), *shipped_venues()} - {"venue"}))
def test_every_parameter_of_every_baseline_is_shipped(name):
    market = make_market(make_spec(venue=name) if name in shipped_venues() else make_spec(name))
    shipped = shipped_parameters(market.spec)
    for each in market.baselines:
        assert shipped.get(each, {}).keys() == find_baseline(market, each).start(market).keys()


def test_a_preset_tuned_under_other_settings_is_stale(tmp_path):
    entries = json.loads(SHIPPED.read_bytes())
    entries["desk"]["market"] = fingerprint(desk({"costs.fee": 0.0}).spec)
    (tmp_path / "baselines.json").write_text(json.dumps(entries))
    assert "desk" in stale_presets(tmp_path / "baselines.json")


def test_the_trainers_settings_call_for_no_new_tuning():
    assert fingerprint(desk({"ppo.epochs": 1, "constraints.vega": 1.0}).spec) == fingerprint(
        desk().spec
    )


def test_the_papers_tuned_constant_earns_what_the_best_one_does():
    market = make_market(MarketSpec(load_settings("paper")))
    policy = BASELINES["constant"].build(market, shipped_parameters(market.spec)["constant"])
    earned = play_days(market, policy, some_days(64))["pnl_quote"].mean() / 780
    assert earned == pytest.approx(0.695, abs=0.006)


def test_on_the_desk_each_baseline_beats_the_one_before():
    market = desk()
    shipped = shipped_parameters(market.spec)
    anchor, constant, leaning, filtering = (
        score_of(market, name, shipped.get(name, {})) for name in market.baselines
    )
    assert anchor + 20.0 < constant < leaning - 5.0
    told = filtering_rules.clairvoyant_policy(market, shipped["filter"])
    limit = score(play_days(market, told, some_days(128))["pnl"], market.spec.settings.score)
    assert 1.08 * leaning < filtering < limit - 1.0


def test_evolution_finds_a_markets_spread_from_a_poor_start():
    market = desk(COARSE | {"flow.tolerance": 0.6})
    start = filtering_rules.START
    tuned = evolve(market, filtering_rules.filter_policy, [start], days=48, trials=90)
    assert tuned["alpha"] > start["alpha"] + 1.0
    assert score_of(market, "filter", tuned) > score_of(market, "filter", start)


def test_evolution_starts_again_from_a_rule_that_is_clearly_better():
    market = desk()
    good, hopeless = shipped_parameters(market.spec)["filter"], filtering_rules.START | {"alpha": 9}
    search = (market, filtering_rules.filter_policy, [hopeless], 16, 3)
    alone, helped = (score_of(market, "filter", evolve(*search, each)) for each in ([], [good]))
    assert alone + 5.0 < helped


def test_a_refinement_climbs_on_where_the_first_search_ends():
    too_tight = shipped_parameters(desk().spec)["filter"] | {"alpha": -1.0}
    market = desk(COARSE | {"costs.fee": 0.01})
    search = (market, filtering_rules.filter_policy, [too_tight], 4, 12)
    first, refined = (score_of(market, "filter", evolve(*search, refinements=n)) for n in (0, 1))
    assert first + 1.0 < refined


def test_a_refinement_that_is_clearly_worse_is_dropped(monkeypatch):
    market = desk()
    search = (market, filtering_rules.filter_policy, [shipped_parameters(market.spec)["filter"]])
    monkeypatch.setattr(evolution._Search, "refined", lambda _, x, pace: x | {"alpha": 9.0})
    assert evolve(*search, 16, 3, refinements=1) == evolve(*search, 16, 3)


def test_refinements_go_on_from_each_other_and_settle_from_their_mean(monkeypatch):
    market, calls = desk(), []

    def refined(search, start, pace):
        calls.append((start["alpha"], max(pace.steps), set(search._fresh)))
        return start | {"alpha": start["alpha"] + 1.0}

    monkeypatch.setattr(evolution._Search, "refined", refined)
    monkeypatch.setattr(evolution._Search, "scores_higher", lambda *_: False)
    start = shipped_parameters(market.spec)["filter"]
    best = evolve(market, filtering_rules.filter_policy, [start], 4, 3, refinements=2)
    starts, steps, days = zip(*calls, strict=True)
    np.testing.assert_allclose(np.array([*starts, best["alpha"]]) - starts[0], [0, 1, 1.5, 2.5])
    assert steps[0] == steps[1] > steps[2]
    assert len(set.union(*days)) == sum(map(len, days))


def test_a_venues_filter_is_refined(caplog):
    with caplog.at_level("INFO", "optmm"):
        tune_baseline(tiny_spec("venue", **{"baselines.most_trials": 3}), "filter")
    assert "goes on with bolder trials" in caplog.text


def test_a_venues_filter_can_play_as_any_inventory_rule():
    market, rng = make_market(tiny_spec("venue")), np.random.default_rng(0)
    parameters = {name: value + rng.normal() for name, value in venue_rules.INVENTORY.items()}
    seen = rng.normal(size=(50, len(market.observation_names))).astype(np.float32)
    as_filter = venue_filter.filter_policy(market, venue_filter.from_inventory(parameters))
    expected = venue_rules.inventory_policy(market, parameters)(seen)
    np.testing.assert_allclose(as_filter(seen), expected, atol=1e-9)


@pytest.mark.parametrize("preset", ["desk", "venue"])
def test_a_batch_of_candidates_plays_as_each_would_alone(preset):
    market = make_market(tiny_spec(preset))
    baseline, days = find_baseline(market, "filter"), some_days(2)
    rng, start = np.random.default_rng(0), baseline.start(market)
    both = {name: value + rng.normal(0, 0.3, 2) for name, value in start.items()}
    together = run_days(market, baseline.build(market, both), days).records["pnl"]
    for day in range(2):
        own = baseline.build(market, {name: values[day] for name, values in both.items()})
        alone = run_days(market, own, days).records["pnl"]
        np.testing.assert_allclose(alone[:, day], together[:, day], atol=1e-9)


def test_tuning_follows_the_market():
    limits = {"baselines.tuning_days": 24, "baselines.most_trials": 40, "score.tail_weight": 0.0}
    thrifty, generous = (desk(COARSE | limits | {"flow.tolerance": each}) for each in (0.15, 0.6))
    low, high = (tune_baseline(each.spec, "constant") for each in (thrifty, generous))
    assert high["alpha"] > low["alpha"] + 0.3
    assert score_of(generous, "constant", high) > score_of(generous, "constant", low)


def inventory_controls(market, **seen):
    observation = np.float32([[seen.get(name, 0.0) for name in market.observation_names]])
    raw = inventory.inventory_policy(market, inventory.START)(observation)
    return dict(zip(market.actions.names, market.actions.physical(raw)[0], strict=True))


def test_inventory_cheapens_what_it_is_long():
    market = desk(COARSE)
    flat = inventory_controls(market)
    for feature, control in (("book_vega", "theta_scale"), ("book_skew", "rho_shift")):
        long, short = (inventory_controls(market, **{feature: each})[control] for each in (1, -1))
        assert long < flat[control] < short


@pytest.mark.parametrize("gamma", [0.0, -8.0])
def test_inventory_hedges_to_the_edge_of_its_band(gamma):
    market = desk(COARSE)
    band = np.exp(inventory.START["log_band"])
    band += np.exp(inventory.START["log_gamma_band"]) * abs(gamma) ** (2 / 3)
    inside, outside = (
        inventory_controls(market, book_delta=-each * band, book_gamma=gamma)["hedge"]
        for each in (0.9, 4.0)
    )
    assert inside < 0.002 and outside == pytest.approx(0.75)
