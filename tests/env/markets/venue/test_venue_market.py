"""The venue's books, on drawn worlds and on recordings that the simulator wrote."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import QuantLib as ql

from env.data.history import read_history
from env.dynamics.venue.tape import PRINT, QUOTE, YEAR
from env.dynamics.venue.world import draw_world
from env.errors import InputError
from env.markets.inputs import make_spec
from env.markets.kinds import make_market
from env.markets.stress import VENUE_SCENARIOS, stressed
from env.markets.venue.ledger import LEDGER
from env.markets.venue.stage import stage_of
from env.numerics.streams import Days, Purpose
from env.policies.rollout import play_days, run_days
from env.settings.loading import flatten, load_settings
from env.settings.venue_file import load_venue
from tests.support.venue_play import fixed, played, restless, world_of
from tests.support.venues import drawn_table, snapshots_venue, trades_venue

VENUES = {"trades": trades_venue(), "snapshots": snapshots_venue()}
each_kind = pytest.mark.parametrize("kind", VENUES)
NO_COSTS = {
    f"costs.{name}": 0 for name in ("fee", "hedge_spread", "hedge_impact", "borrowing", "margin")
}


@cache
def table_of(kind):
    return drawn_table(VENUES[kind], 5)


@cache
def recorded(kind):
    return world_of(VENUES[kind], read_history(table_of(kind)))


def market_of(kind, **overrides):
    return make_market(make_spec(venue=VENUES[kind], overrides={"market.sessions": 2} | overrides))


def unseen(indices):
    return Days(0, Purpose.EVALUATION, 0, indices)


@each_kind
def test_the_ledger_sums_to_the_change_in_wealth(kind):
    market = market_of(kind)
    simulated = run_days(market, restless(market), unseen(range(2))).records
    for records in (simulated, played(VENUES[kind], recorded(kind), restless).steps):
        assert records["volume"].sum() > 0
        scale = records["premium"].sum()
        assert sum(records[name] for name in LEDGER) == pytest.approx(
            records["pnl"], abs=1e-12 * scale
        )
        assert records["pnl"].sum(0) == pytest.approx(records["wealth"][-1])


def test_the_accrual_takes_a_fluttering_basis_out_of_a_steps_reward_and_nothing_out_of_a_days():
    market = make_market(make_spec(venue="sol", overrides={"market.sessions": 2}))
    records = market.by_day(run_days(market, fixed()(market), unseen(range(4))).records)
    assert records["reward"].sum(0) == pytest.approx(records["expected_pnl"].sum(0))
    within_a_day = records[1:-1]
    assert within_a_day["reward"].std() < 0.5 * within_a_day["expected_pnl"].std()


@each_kind
def test_wealth_is_the_fills_at_their_payoffs_and_at_quantlibs_prices(kind):
    world, venue = recorded(kind), VENUES[kind]
    replay = played(
        venue,
        world,
        fixed(hedge=0.0, alpha=0.03),
        **NO_COSTS,
        **{
            "limits.delta": 1e12,
            "limits.gamma": 1e12,
            "limits.vega": 1e12,
            "limits.loss": 1e15,
            "limits.stale_seconds": 1e6,
        },
    )
    fills, contracts = replay.meetings[replay.filled], world.tape.events["contract"][replay.filled]
    values, last = {}, len(world.tape.edges) - 1
    for index in set(contracts):
        expiry, strike, call = (each[index] for each in world.tape.contracts)
        years, at = (expiry - world.tape.edges[-1]) / YEAR, world.spans.offset[index] + last
        terms = (world.settlement[index], 0.0, 1.0)
        if years > 0:
            terms = (
                world.marks.forward[at],
                world.marks.vol[at] * years**0.5,
                np.exp(-world.rate * years),
            )
        values[index] = ql.blackFormula(ql.Option.Call if call else ql.Option.Put, strike, *terms)
    assert np.isfinite(world.settlement[contracts]).any()
    gains = fills["size"] @ ([values[index] for index in contracts] - fills["price"])
    gains *= venue.terms.multiplier
    assert replay.steps["pnl"].sum() - replay.steps["ledger_interest"].sum() == pytest.approx(gains)
    assert sum(replay.option_pnl()) == pytest.approx(gains)


@each_kind
def test_every_fill_follows_from_its_event_by_the_rule(kind):
    venue, world = VENUES[kind], recorded(kind)
    replay = played(venue, world, restless)
    fills, events = replay.meetings[replay.filled], world.tape.events[replay.filled]
    ours, hair = np.sign(fills["size"]), 1e-9
    assert fills["price"].tolist() == np.where(ours > 0, fills["bid"], fills["ask"]).tolist()
    for amounts, step in ((fills["price"], venue.terms.tick), (fills["size"], venue.terms.lot)):
        assert amounts / step == pytest.approx(np.rint(amounts / step))
    is_quote = events["kind"] == QUOTE
    theirs = np.where(is_quote, np.where(ours > 0, events["ask"], events["bid"]), events["price"])
    assert (ours * (fills["price"] - theirs) > -hair).all()  # never a better price than theirs
    orders = events[~is_quote]
    assert (np.abs(fills["size"][~is_quote]) <= orders["size"] * orders["repeats"] + hair).all()
    assert not (replay.meetings["bid"] >= world.feed.rival_ask).any()
    assert not (replay.meetings["ask"] <= world.feed.rival_bid).any()
    assert not (replay.meetings["bid"] >= replay.meetings["ask"]).any()


@each_kind
@pytest.mark.parametrize("change", ["cut", "other prices"])
@pytest.mark.parametrize("share", [0.43, 0.81])
def test_nothing_later_changes_an_earlier_observation_quote_or_fill(kind, change, share):
    table, venue = table_of(kind), VENUES[kind]
    moment = table["time"].iloc[int(share * len(table))]
    changed = table[table["time"] <= moment]
    if change == "other prices":
        prices = table.columns.intersection(["price", "bid", "ask", "underlying_price"])
        changed = table.copy()
        changed.loc[table["time"] > moment, prices] *= 1.02
    whole = played(venue, recorded(kind), restless)
    other = played(venue, world_of(venue, read_history(changed)), restless)
    events = whole.world.tape.events["time"].searchsorted(moment.timestamp(), "right")
    edges = whole.world.tape.edges.searchsorted(moment.timestamp())
    assert whole.meetings["size"][:events].any()
    np.testing.assert_array_equal(whole.observations[:edges], other.observations[:edges])
    for name in ("bid", "ask", "size", "price"):
        np.testing.assert_array_equal(whole.meetings[name][:events], other.meetings[name][:events])


def test_the_maker_never_reads_the_marks():
    venue, world = VENUES["trades"], recorded("trades")
    wrong = world.marks._replace(vol=1.3 * world.marks.vol, event_vol=0.7 * world.marks.event_vol)
    right, other = (played(venue, each, restless) for each in (world, world._replace(marks=wrong)))
    np.testing.assert_array_equal(right.observations, other.observations)
    assert right.steps["pnl"].sum() != other.steps["pnl"].sum()


def test_the_other_side_of_every_sol_print_makes_the_known_loss(shared_data):
    """A maker who is handed each print's price as the rivals' quote, and has the whole queue."""
    history, sol = (
        read_history(shared_data / "history" / "deribit_sol_trades_2026.csv.gz"),
        load_venue("sol"),
    )
    venue = sol.model_copy(
        update={"terms": sol.terms.model_copy(update={"tick": 1e-4, "lot": 1e-3})}
    )
    world = world_of(venue, history, latency=0.0, watched_days=0)
    world.tape.edges[0] -= 1  # so that the very first print is within a step
    world = world_of_everyone(world)
    limits = dict.fromkeys(
        ("size", "position", "delta", "gamma", "vega", "loss", "stale_seconds"), 1e15
    )
    settings = NO_COSTS | {f"limits.{name}": each for name, each in limits.items()}
    settings |= {"execution.queue_share": 1.0, "execution.latency": 0.0, "market.step_seconds": 902}

    def from_the_first_print(market):  # before which the feed has been silent for ever
        market.prices.stage(None).public.at_events["silence"] = 0.0
        return fixed(peg=1.0, hedge=0.0)(market)

    replay = played(venue, world, from_the_first_print, **settings)
    assert replay.steps["volume"].sum() == pytest.approx(3_957_530)
    expired, marked = replay.option_pnl()
    assert expired == pytest.approx(-200_485.77, abs=0.01)
    assert replay.steps["pnl"].sum() - replay.steps["ledger_interest"].sum() == pytest.approx(
        expired + marked
    )


def world_of_everyone(world):
    events = world.tape.events
    assert (events["kind"] == PRINT).all()
    price, buys = events["price"], events["side"] > 0
    feed = world.feed._replace(
        rival_bid=np.where(buys, 0.0, price), rival_ask=np.where(buys, price, price + 1)
    )
    return world._replace(feed=feed, estimate=world.marks)


@each_kind
def test_limits_hold_each_position_and_costs_are_as_set(kind):
    venue, world = VENUES[kind], recorded(kind)
    most, fee = 3 * venue.terms.lot, 1e-3 * venue.terms.tick
    replay = played(venue, world, fixed(alpha=0.0), **{"limits.position": most, "costs.fee": fee})
    sizes, contracts = (
        replay.meetings["size"][replay.filled],
        world.tape.events["contract"][replay.filled],
    )
    assert max(np.abs(sizes[contracts == each].cumsum()).max() for each in set(contracts)) == most
    assert replay.steps["ledger_fees"].sum() == pytest.approx(-fee * np.abs(sizes).sum())


def test_impact_makes_a_hedge_dearer_the_longer_it_lasts():
    venue, world = VENUES["trades"], recorded("trades")

    def paid(**costs):
        settings = {f"costs.{name}": value for name, value in costs.items()}
        return -played(venue, world, fixed(hedge=0.2), **settings).steps["ledger_hedge_cost"].sum()

    assert paid(hedge_spread=0, hedge_impact=0) == 0
    assert paid(hedge_spread=2, hedge_impact=0) == pytest.approx(
        2 * paid(hedge_spread=1, hedge_impact=0)
    )
    assert 0 < paid(hedge_spread=0, impact_seconds=1) < paid(hedge_spread=0, impact_seconds=3600)


@each_kind
def test_a_day_is_the_same_in_any_batch_and_carries_its_book(kind):
    market = market_of(kind)
    days = play_days(market, restless(market), unseen(range(6)))
    some = play_days(market, restless(market), unseen(range(3, 5)))
    assert some["pnl"] == pytest.approx(days["pnl"][3:5]) and days["source"].tolist() == [
        0,
        0,
        1,
        1,
        2,
        2,
    ]
    records = run_days(market, restless(market), unseen(range(3))).records
    assert (records["positions"][market.steps // 2] > 0).all()
    assert market.by_episode(market.by_day(records["pnl"])).tolist() == records["pnl"].tolist()


def test_a_stage_holds_each_worlds_values_however_their_sizes_grow():
    venue = VENUES["trades"]
    few, many = (
        draw_world(venue, venue.central() | flow, 1, 900.0, 0.1, np.random.default_rng(0))
        for flow in ({"shift.orders": 0.02}, {})
    )
    assert many.spans.size > 5 * few.spans.size > 0
    stage = stage_of([few, many, many], 3, 0.1)
    assert len(stage.public.vol) == few.spans.size + many.spans.size
    for first, world in zip(stage.first_contract, (few, many, many), strict=False):
        start = stage.public.contracts["offset"][first] - world.spans.offset[0]
        own = slice(start, start + world.spans.size)
        np.testing.assert_array_equal(stage.public.vol[own], world.estimate.vol)
        np.testing.assert_array_equal(stage.truth.forward[own], world.marks.forward)


def test_training_replays_its_worlds_for_some_iterations_and_then_draws_others():
    market = market_of("trades", **{"rollout.days": 2, "rollout.replays": 2})
    batches = (Days(0, Purpose.TRAINING, i + 1, range(2 * i, 2 * i + 2)) for i in range(3))
    first, second, third = (market.prices.paths(days).spot for days in batches)
    assert (first == second).all() and (first[:, -1] != third[:, -1]).all()


@pytest.mark.parametrize("name", VENUE_SCENARIOS)
def test_each_stress_changes_the_days(name):
    calm = market_of("trades")
    markets = (calm, make_market(stressed(calm.spec, name)))
    before, after = (play_days(each, fixed()(each), unseen(range(2)))["pnl"] for each in markets)
    assert before.tolist() != after.tolist()


@pytest.mark.parametrize("key", ["heston.xi", "market.steps", "penalty.lambda_arb", "cvar.level"])
def test_a_setting_of_the_other_markets_is_refused(key):
    with pytest.raises(InputError, match="no use for"):
        market_of("trades", **{key: 0.2})


def test_the_preset_alone_asks_for_a_fit():
    with pytest.raises(InputError, match="give --venue or --history"):
        make_market(replace(market_of("trades").spec, venue=None))


OF_THE_MARKET = (
    "market.",
    "action.",
    "penalty.",
    "execution.",
    "limits.",
    "costs.",
    "shift.",
    "shock.",
)
SETTINGS = dict(flatten(load_settings("venue").model_dump()))
OTHER_VALUE = {
    "execution.latency": 30.0, "limits.stale_seconds": 60.0, "shift.informed": 1.0,
    "shock.gap": -0.05, "limits.loss": 1.0, "market.sessions": 1, "penalty.lambda_risk": 0.1,
}  # fmt: skip


@pytest.mark.parametrize(
    "key", [key for key in SETTINGS if key.startswith(OF_THE_MARKET) and key != "market.kind"]
)
def test_each_setting_changes_the_days(key):
    value = OTHER_VALUE.get(key, 20.0 if SETTINGS[key] is None else SETTINGS[key] / 2)
    markets = (market_of("trades"), market_of("trades", **{key: value}))
    act = restless(markets[0])
    before, after = (run_days(each, act, unseen(range(2))).records["reward"] for each in markets)
    assert before.tolist() != after.tolist()
