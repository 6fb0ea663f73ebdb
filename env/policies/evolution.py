"""Tunes a rule with many parameters, by an evolution strategy (Salimans and others, 2017).

Every day tries its own random change to all the parameters, and the opposite change on the same
day. So each pair of days tells of every parameter, where a trust-region search spends a whole set
of days on one. The days are judged by their expected P&L and their variance, which have far less
noise than the score itself.
"""

import logging
import math
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from env.markets.base import Market
from env.numerics.arrays import Floats
from env.numerics.streams import Days, Purpose
from env.policies.responses import Candidates, Parameters
from env.policies.rollout import Policy, join, run_days, summarise_days
from env.risk.scoring import paired_interval, score

Build = Callable[[Market, Candidates], Policy]

_TRIALS_A_ROUND = 3
_ROUNDS_A_FRESH_SET = 8
_MOMENTUM = 0.5
_SURE = 2.0  # standard errors


class _Pace(NamedTuple):
    changes: tuple[float, float]  # of each parameter, in the first round and the last
    steps: tuple[float, float]  # Adam's, in those rounds
    rounds_on_the_same_days: int  # since a venue's days cost more to draw than to play


_FIRST = _Pace((0.12, 0.08), (0.15, 0.02), 5)
_REFINING = _Pace((0.3, 0.2), (0.15, 0.02), 20)
_SETTLING = _Pace((0.2, 0.15), (0.04, 0.01), 20)
# A refinement has so many times the first search's rounds, and its days.
_MORE_ROUNDS, _MORE_DAYS, _MORE_DAYS_IN_NOISE = 8, 2, 4
_SETS_A_REFINEMENT = 1000  # of days, so that each has its own

logger = logging.getLogger("optmm")


def evolve(
    market: Market,
    build: Build,
    starts: Sequence[Parameters],
    days: int,
    trials: int,
    to_beat: Sequence[Parameters] = (),
    refinements: int = 0,
) -> Parameters:
    """The best parameters found, in `trials` / 3 rounds that each play about `days` days.

    Several starts race through a third of the rounds, and the best on fresh days goes on. If one
    of `to_beat` is better than the result beyond chance, the search starts again from that. Those
    are already tuned, so in the race they would beat a start that ends higher.

    A refinement is kept unless it is worse beyond chance: so few fresh days would miss most gains.
    Its long steps leave noise in the result, so several end with short steps from their mean.
    """
    search = _Search(market, build, days, trials)
    best = search.climbed_from(starts)
    for rival in to_beat:
        if search.scores_higher(rival, best):
            both = [rival, search.climbed_from([rival])]
            best = both[search.best_of(both)]

    def refined(start: Parameters, pace: _Pace, done: int) -> Parameters:
        search = _Search(market, build, days, trials, skipped=done * _SETS_A_REFINEMENT)
        end = search.refined(start, pace)
        return start if search.scores_higher(start, end) else end

    ends = []
    for done in range(refinements):
        logger.info("The search goes on with bolder trials, which takes some minutes.")
        ends.append(best := refined(best, _REFINING, done))
    return refined(_mean_of(ends), _SETTLING, refinements) if refinements > 1 else best


def _mean_of(several: Sequence[Parameters]) -> Parameters:
    means = np.mean([list(each.values()) for each in several], axis=0)
    return dict(zip(several[0], means.tolist(), strict=True))


class _Search:
    """Climbs on some sets of days, and judges on fresh ones."""

    def __init__(
        self, market: Market, build: Build, days: int, trials: int, skipped: int = 0
    ) -> None:
        self._market, self._build, self._rule = market, build, market.spec.settings.score
        self._rounds = rounds = max(trials // _TRIALS_A_ROUND, 1)
        self._episodes = math.ceil(days / max(market.sessions, 2))
        first = skipped + rounds + 1
        self._fresh = range(first, first + math.ceil(rounds / _ROUNDS_A_FRESH_SET))

    def climbed_from(self, starts: Sequence[Parameters]) -> Parameters:
        climbers = [_Climber(self._market, self._build, start, _FIRST) for start in starts]
        for turn in range(self._rounds):
            batch = _batch(1 + turn // _FIRST.rounds_on_the_same_days, self._episodes)
            for climber in climbers:
                climber.climb(batch, turn, turn / max(self._rounds - 1, 1))
            if len(climbers) > 1 and turn >= self._rounds // 3:
                climbers = [climbers[self.best_of([each.parameters for each in climbers])]]
        return climbers[0].parameters

    def refined(self, start: Parameters, pace: _Pace) -> Parameters:
        """The mean of the last quarter of a long climb, on days of its own.

        Where ticks and limits decide each fill, two trials' books part ways however alike their
        rules are. A small change is then as noisy as a bold one, and tells less.
        """
        rounds = _MORE_ROUNDS * self._rounds
        episodes = self._episodes * (_MORE_DAYS_IN_NOISE if self.is_in_noise(start) else _MORE_DAYS)
        climber, path = _Climber(self._market, self._build, start, pace), []
        for turn in range(rounds):
            batch = _batch(self._fresh.stop + turn // pace.rounds_on_the_same_days, episodes)
            climber.climb(batch, turn, turn / (rounds - 1))
            path.append(climber.parameters)
        return _mean_of(path[-rounds // 4 :])

    def best_of(self, candidates: list[Parameters]) -> int:
        return int(np.argmax([score(pnl, self._rule) for pnl in self._fresh_pnl(candidates)]))

    def scores_higher(self, one: Parameters, other: Parameters) -> bool:
        """Beyond chance."""
        ones, others = self._fresh_pnl([one, other])
        episode = np.floor(np.arange(len(ones)) / self._market.sessions)
        return paired_interval(ones, others, episode, self._rule).low > 0.0

    def is_in_noise(self, parameters: Parameters) -> bool:
        """Whether one round's days could not tell its score from zero."""
        (pnl,) = self._fresh_pnl([parameters])
        error = pnl.std() / math.sqrt(len(pnl) / len(self._fresh))
        return bool(abs(score(pnl, self._rule)) < _SURE * error)

    def _fresh_pnl(self, candidates: list[Parameters]) -> list[Floats]:
        played = [
            [_play(self._market, self._build, each, days) for each in candidates]
            for days in (_batch(number, self._episodes) for number in self._fresh)
        ]
        return [join(own)["pnl"] for own in zip(*played, strict=True)]


def block_size(market: Market, episodes: int) -> int:
    """Episodes that a thread plays at once. A small set is halved, so that two can share it."""
    return min(market.spec.settings.rollout.block_days, math.ceil(episodes / 2))


def _batch(number: int, episodes: int) -> Days:
    return Days(0, Purpose.BASELINE_TUNING, 1 + number, range(episodes))


def _play(market: Market, build: Build, parameters: Candidates, days: Days) -> dict[str, Floats]:
    by_day = {name: np.broadcast_to(values, len(days)) for name, values in parameters.items()}

    def play(own: Market, block: Days) -> dict[str, Floats]:
        policy = build(own, {name: values[block.indices] for name, values in by_day.items()})
        return summarise_days(own, run_days(own, policy, block).records)

    return join(market.map(play, days.split(block_size(market, len(days)))))


class _Climber:
    def __init__(self, market: Market, build: Build, start: Parameters, pace: _Pace) -> None:
        self._market, self._build, self._names = market, build, list(start)
        self._ends = pace.changes, pace.steps
        self._values = np.array(list(start.values()))
        self._slope, self._square = np.zeros((2, len(start)))

    @property
    def parameters(self) -> Parameters:
        return dict(zip(self._names, self._values.tolist(), strict=True))

    def climb(self, days: Days, turn: int, progress: float) -> None:
        """Take one of Adam's steps."""
        size, step = (first + progress * (last - first) for first, last in self._ends)
        signs = np.random.default_rng(turn).choice([-1.0, 1.0], (len(days), len(self._values)))
        tried = (self._values + way * size * signs for way in (1, -1))
        both = [dict(zip(self._names, each.T, strict=True)) for each in tried]
        played = join([_play(self._market, self._build, each, days) for each in both])
        gains = _gains(self._market, played).reshape(2, len(days), -1).mean(-1)
        slope = (gains[0] - gains[1]) @ signs / len(days)
        self._slope += (1.0 - _MOMENTUM) * (slope - self._slope)
        self._square += max(0.2, 1.0 / (turn + 1)) * (slope**2 - self._square)
        self._values += step * self._slope / (np.sqrt(self._square) + 1e-12)


def _gains(market: Market, days: dict[str, Floats]) -> Floats:
    """Each day's part in the score, were daily P&L normal, up to a constant that keeps the mean."""
    rule, normal = market.spec.settings.score, NormalDist()
    in_sds = rule.tail_weight * normal.pdf(normal.inv_cdf(rule.tail_level)) / rule.tail_level
    expected = days["expected_pnl"]
    # A venue's `risk` leaves out nights, and how its vols move with the underlying.
    variance = days.get("pnl_variance", (days["pnl"] - days["pnl"].mean()) ** 2)
    charge = 0.5 * in_sds * days["pnl"].std()
    return expected - charge * (1.0 + variance / (variance.mean() or 1.0))
