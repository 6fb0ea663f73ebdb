"""How one order sets off others: a Hawkes process, in which a crowd has echoes of its own.

An order is in a crowd if it and the CROWD before it came within a few seconds. Real bursts feed
themselves faster than lone orders do, and one set of echoes would make them too small.
"""

import heapq
import math
from typing import Any

import numpy as np

from env.dynamics.venue.weights import shares
from env.numerics.arrays import Floats
from env.numerics.compiler import compiled
from env.settings.venue_file import Values

ECHO_SECONDS = np.array([0.01, 0.1, 1.0, 10.0, 100.0, 1000.0])
KINDS_OF_ORDER = ("arrivals", "arrivals.crowd")
ECHOES, CROWD_ECHOES = ([f"{kind}.echo.{s:g}s" for s in ECHO_SECONDS] for kind in KINDS_OF_ORDER)
CROWD = 4
MOST_BRANCHING = 0.97  # at 1 a burst never ends


def crowd_seconds(prints_a_second: float) -> float:
    """3 seconds times a power of ten: so short that chance alone hardly ever makes a crowd.

    >>> crowd_seconds(400 / 86_400), crowd_seconds(3_000 / 86_400)
    (30.0, 3.0)
    """
    return 3.0 * 10.0 ** math.floor(math.log10(0.12 / prints_a_second))


def echoes_of(values: Values) -> Floats:
    """The orders that one sets off at each of ECHO_SECONDS: a row if alone, and one in a crowd."""
    alone = min(values["arrivals.branching"], MOST_BRANCHING) * shares(values, ECHOES)
    if "arrivals.crowd.share" not in values:
        return np.array([alone, alone])
    branching = min(values["arrivals.crowd.branching"], MOST_BRANCHING)
    return np.array([alone, branching * shares(values, CROWD_ECHOES)])


def unprompted_share(values: Values) -> float:
    """The share of orders that no other set off."""
    crowded = values.get("arrivals.crowd.share", 0.0)
    return 1.0 - float(echoes_of(values).sum(axis=1) @ [1.0 - crowded, crowded])


@compiled
def with_echoes(unprompted: Floats, echoes: Floats, window: float, generator: Any) -> Floats:
    """These sorted times and all that they set off, in order. `window` is `crowd_seconds`."""
    times, pending, taken = [-math.inf] * CROWD, [math.inf], 0
    branching = echoes.sum(axis=1)
    while taken < len(unprompted) or len(pending) > 1:
        if taken < len(unprompted) and unprompted[taken] < pending[0]:
            time, taken = unprompted[taken], taken + 1
        else:
            time = heapq.heappop(pending)
        kind = int(time - times[-CROWD] < window)
        times.append(time)
        for _ in range(generator.poisson(branching[kind])):
            scale, left = 0, generator.random() * branching[kind] - echoes[kind, 0]
            while left > 0.0 and scale < len(ECHO_SECONDS) - 1:
                scale += 1
                left -= echoes[kind, scale]
            heapq.heappush(pending, time + ECHO_SECONDS[scale] * generator.standard_exponential())
    return np.array(times[CROWD:])
