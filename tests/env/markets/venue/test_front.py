"""What the maker is told of the nearest expiry."""

import numpy as np
import pytest
import QuantLib as ql

import optmm
from env.dynamics.venue.estimate import estimate_of
from env.dynamics.venue.tape import DAY, YEAR, spans_of
from env.dynamics.venue.world import draw_world
from env.markets.inputs import make_spec
from env.markets.kinds import make_market
from env.markets.venue.market import VenueMarket
from env.markets.venue.observation import FRONT_FEATURES, IN_A_LIMIT
from env.numerics.streams import Days, Purpose
from env.policies import venue_filter
from env.policies.rollout import run_days
from env.settings.actions import HEDGE
from tests.support.examples import example_chain
from tests.support.runs import tiny_run
from tests.support.venue_play import fixed, world_of
from tests.support.venues import drawn_history, snapshots_venue, trades_venue

BOTH = pytest.mark.parametrize("venue", [trades_venue(), snapshots_venue()], ids=lambda v: v.kind)
DAYS = Days(0, Purpose.EVALUATION, 0, range(1))


def drawn(venue, seed=0, days=3):
    return draw_world(venue, venue.central(), days, 900.0, 0.1, np.random.default_rng(seed))


def live_at(world, edge):
    return (world.spans.first <= edge) & (edge < world.spans.last)


@BOTH
def test_the_front_is_the_nearest_expiry_that_has_been_seen(venue):
    world = drawn(venue)
    expiries, edges = world.tape.contracts.expiry, range(len(world.tape.edges))
    nearest = [expiries[live_at(world, edge)].min() for edge in edges]
    assert world.feed.front_expiry.tolist() == nearest


def test_a_print_makes_no_front_until_a_latency_has_passed():
    world = drawn(trades_venue())
    events = world.tape.events
    tape = world.tape._replace(events=events[events["time"] > world.tape.edges[0]])
    first = np.searchsorted(tape.edges, tape.events["time"][0])
    quick, slow = (
        estimate_of(trades_venue(), tape, spans_of(tape), latency)[1] for latency in (0.0, 900.0)
    )
    assert quick.front_expiry[first] > 0.0 == slow.front_expiry[first]


def test_a_recording_that_starts_at_an_open_starts_with_no_night():
    venue = snapshots_venue()
    market = VenueMarket(make_spec(venue=venue), world_of(venue, drawn_history(venue, 3)))
    seen = run_days(market, fixed()(market), DAYS).observations[:, 0]
    nights = seen[:, market.observation_names.index("night")]
    assert nights[0] == 0.0 and nights.sum() == 1.0


def test_the_true_smile_goes_where_the_drifts_say():
    venue, foreseen, moved = make_spec(venue="nifty").venue, [], []  # its states revert fast
    for world in (drawn(venue, seed, days=5) for seed in range(30)):
        feed, (expiry, strike, _), edges = world.feed, world.tape.contracts, world.tape.edges
        for edge in range(0, len(edges) - 26, 13):
            if feed.front_expiry[edge] < edges[edge + 26] + DAY:
                continue
            (own,) = np.nonzero(live_at(world, edge) & (expiry == feed.front_expiry[edge]))
            smiles = []
            for then in (edge, edge + 26):
                vol, forward = (each[world.spans.offset[own] + then] for each in world.marks[:2])
                root = np.sqrt((expiry[own] - edges[then]) / YEAR)
                z = np.log(strike[own] / forward) / (np.median(vol) * root)
                smiles.append(np.polyfit(z, np.log(vol), 2, w=np.exp(-(z**2) / 2))[::-1])
            moved.append(smiles[1] - smiles[0])
            foreseen.append([feed.level_drift[edge], feed.skew_drift[edge], feed.curve_drift[edge]])
    correlations = np.corrcoef(np.transpose(foreseen), np.transpose(moved)).diagonal(3)
    assert (correlations > 3.0 / np.sqrt(len(moved))).all(), correlations


@BOTH
def test_later_vega_is_quantlibs_of_the_fills_beyond_the_front(venue):
    world = drawn(venue)
    market = VenueMarket(make_spec(venue=venue), world)
    seen = run_days(market, fixed(alpha=0.02)(market), DAYS).observations[-1, 0]
    edge, events, vega = market.steps - 1, world.tape.events, 0.0
    time, sizes = world.tape.edges[edge], market.meetings["size"]
    for index, size in zip(events["contract"], sizes * (events["time"] <= time), strict=True):
        expiry, strike, _ = (each[index] for each in world.tape.contracts)
        if size and expiry > world.feed.front_expiry[edge]:
            vol, forward = (each[world.spans.offset[index] + edge] for each in world.estimate[:2])
            years = (expiry - time) / YEAR
            payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
            black = ql.BlackCalculator(
                payoff, forward, vol * years**0.5, np.exp(-world.rate * years)
            )
            vega += 0.01 * size * venue.terms.multiplier * black.vega(years)
    shown = 3.0 * np.sinh(seen[market.observation_names.index("vega_later")] / 3.0)
    assert vega and shown == pytest.approx(IN_A_LIMIT * vega / market.rules.limits.vega, rel=1e-4)


@BOTH
def test_night_marks_the_steps_in_which_the_market_is_shut(venue):
    market = make_market(make_spec(venue=venue))
    seen = run_days(market, fixed()(market), DAYS).observations[:, 0]
    is_long = np.diff(market.stage.public.edges["time"][0]) > 901.0
    assert seen[:, market.observation_names.index("night")].tolist() == is_long.tolist()


def test_without_the_front_a_maker_sees_the_rest_and_filter_ignores_it():
    full, plain = (
        make_market(make_spec(venue=snapshots_venue(), overrides={"observation.front": is_on}))
        for is_on in (True, False)
    )
    few = venue_filter.first_start(plain)
    padded = dict.fromkeys(venue_filter.first_start(full), 0.0) | few
    padded["log_band:night"] = few["log_band"]
    more, less = (
        run_days(market, venue_filter.filter_policy(market, parameters), DAYS).observations
        for market, parameters in ((full, padded), (plain, few))
    )
    np.testing.assert_allclose(more[..., : -len(FRONT_FEATURES)], less, atol=1e-6)


def test_filter_has_a_band_of_its_own_for_the_night():
    market = make_market(make_spec(venue=snapshots_venue()))
    bands = {"log_band": np.log(3.0), "log_band:night": np.log(1.5)}
    seen = np.zeros((2, len(market.observation_names)), np.float32)
    seen[:, market.observation_names.index("book_delta")] = 4.0
    seen[1, market.observation_names.index("night")] = 1.0
    raw = venue_filter.filter_policy(market, venue_filter.first_start(market) | bands)(seen)
    assert market.actions.physical(raw)[:, HEDGE] == pytest.approx([1.0 / 4.0, 2.5 / 4.0])


def test_a_real_book_shows_only_the_vega_beyond_its_boards_first_expiry():
    board = optmm.QuoteBoard(tiny_run("venue"), example_chain())
    view, contracts = board._view, board.contracts

    def shown(expiry):
        names = contracts["contract"][contracts["expiry"] == expiry].tolist()
        seen = board.requote(positions={names[len(names) // 2]: 1})._seen
        return dict(zip(view.features, seen.features, strict=True))

    first, last = shown(contracts["expiry"].min()), shown(contracts["expiry"].max())
    assert first["book_vega"] > 0.0 == first["vega_later"]
    assert 3.0 * np.sinh(last["vega_later"] / 3.0) == pytest.approx(last["book_vega"], rel=1e-5)
