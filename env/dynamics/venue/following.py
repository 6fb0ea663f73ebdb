"""How a print follows those before it. A customer works an order in pieces, often in two legs."""

import numpy as np
from scipy.special import logit, ndtr

from env.dynamics.estimate import autoregress
from env.numerics.arrays import Floats, Ints
from env.numerics.compiler import kernel
from env.settings.venue_file import Values

# How soon a print follows the last one: at the same time, within 1 or 30 seconds, or later.
GAP_EDGES = np.array([0.0, 1.0, 30.0])
REPEATS = [f"contracts.repeat.{name}" for name in ("at_once", "1s", "30s", "later")]
LONGEST_RUN = 20  # the odds of a repeat grow as a power of the run so far, up to this length
RECENT = 20  # prints, to whose contracts a later one may return
SIDE_WEIGHT = 0.05  # of the latest print, in the running mean of sides
# A size's rank is that of a normal value. These shares of its variance fade over so many prints.
SIZE_MEMORIES = {"sizes.memory.2": 2.0, "sizes.memory.15": 15.0, "sizes.memory.500": 500.0}


def repeat_contracts(
    values: Values, times: Floats, expiry: Floats, contract: Ints, generator: np.random.Generator
) -> None:
    """Give some prints the contract of the one before, and some that of another recent one."""
    gaps = GAP_EDGES.searchsorted(np.diff(times, prepend=-np.inf))
    reluctance = generator.logistic(size=len(times)) - logit([values[n] for n in REPEATS])[gaps]
    pull = values["contracts.repeat.run"] * np.log(np.arange(1.0, LONGEST_RUN + 1))
    returns = generator.random(len(times)) / values.get("contracts.return", 1e-12)
    _repeat(times, expiry, reluctance, pull, returns, contract)


def draw_sides(values: Values, contract: Ints, generator: np.random.Generator) -> Floats:
    """A print mostly keeps its contract's recent side. Others lean the way of the running mean."""
    kept = values["sides.kept"], values.get("sides.kept_on_return", 0.5)
    leans = values["sides.buys"], values.get("sides.last", 0.0), values["sides.memory"]
    side = np.empty(len(contract))
    _sign(contract, generator.random(len(contract)), kept, leans, side)
    return side


def size_levels(
    values: Values, count: int, generator: np.random.Generator, each: int = 1
) -> Floats:
    """Each record's place among all sizes: uniform from 0 to 1, but like those of its neighbours.
    A record stands for `each` prints."""
    if values.keys().isdisjoint(SIZE_MEMORIES):  # a venue stored without them keeps its days
        return generator.random(count)
    shares = np.maximum([values.get(name, 0.0) for name in SIZE_MEMORIES], 0.0)
    shares /= max(shares.sum(), 1.0)
    own, *lasting = normals = generator.standard_normal((1 + len(shares), count))
    own *= np.sqrt(max(1.0 - shares.sum(), 0.0))
    for part, share, prints in zip(lasting, shares, SIZE_MEMORIES.values(), strict=True):
        if count:
            autoregress(part, np.exp(-each / prints), np.sqrt(share))
    return ndtr(normals.sum(axis=0))


@kernel
def _repeat(
    times: Floats, expiry: Floats, reluctance: Floats, pull: Floats, returns: Floats, contract: Ints
) -> None:
    """`returns` under 1 says which of the recent prints in other contracts to return to."""
    run = 0
    for i in range(1, len(times)):
        last, wanted = contract[i - 1], contract[i]
        if pull[run] > reluctance[i]:
            wanted = last
        elif returns[i] < 1.0:
            first, others = max(i - RECENT, 0), 0
            for j in range(first, i):
                others += contract[j] != last
            place = int(returns[i] * others)
            for j in range(first, i):
                if contract[j] != last:
                    wanted, place = contract[j] if place == 0 else wanted, place - 1
        if expiry[wanted] > times[i]:
            contract[i] = wanted
        run = min(run + 1, len(pull) - 1) if contract[i] == last else 0


@kernel
def _sign(
    contract: Ints, uniforms: Floats, kept: tuple[float, float], leans: tuple[float, float, float],
    side: Floats,
) -> None:  # fmt: skip
    buys, of_last, of_recent = leans
    last = recent = 0.0
    for i in range(len(side)):
        lag = 1
        while lag <= min(RECENT, i) and contract[i - lag] != contract[i]:
            lag += 1
        if lag <= min(RECENT, i):
            side[i] = side[i - lag] if uniforms[i] < kept[int(lag > 1)] else -side[i - lag]
        else:
            buying = buys + 0.5 * (of_last * last + of_recent * recent)
            side[i] = 1.0 if uniforms[i] < buying else -1.0
        last = side[i]
        recent += SIDE_WEIGHT * (last - recent)
