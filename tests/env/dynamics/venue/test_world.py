import numpy as np
import pytest
from scipy.stats import norm

from env.dynamics.venue.schedule import usual_sessions, weekday_of
from env.dynamics.venue.tape import DRAWN, PRINT, QUOTE, YEAR
from env.dynamics.venue.world import draw_tape, draw_world
from tests.support.venues import START, snapshots_venue, trades_venue

BOTH = pytest.mark.parametrize("venue", [trades_venue(), snapshots_venue()], ids=lambda v: v.kind)


def world_of(venue, seed=0, days=3, latency=0.1, **changes):
    values = venue.central() | {name.replace("_", ".", 1): x for name, x in changes.items()}
    return draw_world(venue, values, days, 900.0, latency, np.random.default_rng(seed))


def orders_of(world):
    events = world.tape.events
    return np.isin(events["kind"], (PRINT, DRAWN)) & (events["time"] > world.tape.edges[0])


def black(world, surfaces):
    """Each order's price, by the textbook formula."""
    orders = orders_of(world)
    events, vol = world.tape.events[orders], surfaces.event_vol[orders]
    expiry, strike, call = (each[events["contract"]] for each in world.tape.contracts)
    forward, years = surfaces.event_forward[orders], (expiry - events["time"]) / YEAR
    total, sign = vol * np.sqrt(years), np.where(call, 1.0, -1.0)
    d1 = np.log(forward / strike) / total + total / 2
    undiscounted = sign * (forward * norm.cdf(sign * d1) - strike * norm.cdf(sign * (d1 - total)))
    return np.exp(-world.rate * years) * undiscounted


def paid(world):
    events = world.tape.events[orders_of(world)]
    return events["side"] * (events["price"] - black(world, world.marks))


@BOTH
def test_every_draw_has_the_same_steps_and_starts_at_the_typical_spot(venue):
    worlds = [world_of(venue, seed, days=2) for seed in range(8)]
    assert len({len(world.tape.edges) for world in worlds}) == 1
    assert len({float(weekday_of(world.tape.edges[1])) for world in worlds}) > 2
    for world in worlds:
        assert world.marks.underlying[0] == pytest.approx(venue.typical.spot)
        assert (np.diff(world.tape.events["time"]) >= 0).all()
        for surfaces in (world.marks, world.estimate):
            assert (surfaces.vol > 0).all()
            assert (surfaces.forward > 0).all()
            assert np.isfinite(black(world, surfaces)).all()
        expired = world.tape.contracts.expiry <= world.tape.edges[-1]
        assert (np.isfinite(world.settlement) == expired).all()


@BOTH
def test_a_seed_gives_one_world(venue):
    one, again = world_of(venue), world_of(venue)
    assert one.tape.events.tobytes() == again.tape.events.tobytes()
    assert one.estimate.vol.tobytes() == again.estimate.vol.tobytes()


@BOTH
def test_the_estimate_is_unbiased_and_knows_its_error(venue):
    errors = []
    for seed in range(4):
        world = world_of(venue, seed)
        off = (world.estimate.event_vol - world.marks.event_vol)[orders_of(world)]
        errors.append(off / world.feed.doubt[orders_of(world)])
    low, middle, high = np.percentile(np.concatenate(errors), [16, 50, 84])
    assert abs(middle) < 0.2
    assert 0.5 < (high - low) / 2 < 2.0


@BOTH
def test_a_longer_latency_gives_a_worse_estimate(venue):
    prompt, late = (world_of(venue, latency=latency) for latency in (0.01, 600.0))
    errors = [np.abs(black(w, w.estimate) - black(w, w.marks)).mean() for w in (prompt, late)]
    assert errors[1] > 1.1 * errors[0]


@BOTH
def test_customers_pay_the_spread_and_the_stresses_move_what_they_name(venue):
    usual = world_of(venue)
    assert paid(usual).mean() > 0
    assert paid(world_of(venue, shift_spread=2.0)).mean() == pytest.approx(
        2 * paid(usual).mean(), rel=0.15
    )
    calm, wild = (world_of(venue, shift_vol=x).feed.level.mean() for x in (1.0, 1.5))
    assert wild / calm == pytest.approx(1.5, rel=0.15)
    moves = np.diff(np.log(world_of(venue, shock_gap=-0.2).marks.underlying))
    assert moves.min() == pytest.approx(np.log(0.8), abs=0.03)
    shocked = world_of(venue, shock_variance_factor=4.0)
    assert shocked.marks.event_vol[-1] > 1.5 * usual.marks.event_vol[-1]


def test_informed_orders_move_their_own_contract_their_way():
    def markout(world):
        events, vols = world.tape.events, world.marks.event_vol
        again = np.diff(events["contract"]) == 0
        return np.mean((events["side"][:-1] * np.diff(vols))[again])

    venue = trades_venue()
    assert markout(world_of(venue, shift_informed=1.0)) > 3 * markout(world_of(venue)) > 0


def test_thinned_quotes_stand_for_the_whole_board():
    venue = snapshots_venue()
    steps = {"listing.strike_steps": (25,) * 6}
    venue = venue.model_copy(update={"tables": venue.tables | steps})
    world = world_of(venue)
    quotes = world.tape.events[world.tape.events["kind"] == QUOTE]
    last = quotes[quotes["time"] == quotes["time"][-1]]
    listed = np.isin(world.tape.contracts.expiry, world.tape.contracts.expiry[last["contract"]])
    assert len(last) < 0.5 * listed.sum()
    assert last["repeats"].sum() == pytest.approx(listed.sum(), rel=0.15)


def test_the_underlying_realises_its_share_of_the_implied_vol():
    venue = trades_venue()
    still = {name: 1e-9 for name in venue.values if name.endswith((".move", ".beta"))}
    values = venue.central() | still | {"medium.mean": 0.0, "underlying.jump_share": 1e-6}
    sessions = usual_sessions(venue.week, START, 14)
    spots = draw_tape(venue, values, sessions, 900.0, np.random.default_rng(0)).events["underlying"]
    realised = np.sqrt((np.diff(np.log(spots)) ** 2).sum() * 365 / 14)
    assert realised == pytest.approx(0.9 * 0.55, rel=0.07)
