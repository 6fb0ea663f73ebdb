"""Settings that differ from one training day to the next."""

from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field

from env.settings.section import Count, Number, Section

Ends = tuple[float, float]


class RangesSection(Section):
    """[Training across markets](robustness.md). Any other key is a number of the market with the
    two ends of its range, as in `ranges.flow.turnout = [0.25, 1.5]`."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, dict[str, tuple[Number, Number]]] = Field(init=False)

    chance: Annotated[Number, Field(gt=0, le=1)] = 1.0
    """That a range applies in a market. Otherwise its setting keeps the usual value."""
    markets: Annotated[Count, Field(le=4096)] = 64
    """How many markets are drawn from the ranges. Training days take them in turn."""
    days_a_market: Count = 1
    """Days in a row that take the same one. Several play faster together."""

    @property
    def ends(self) -> dict[str, Ends]:
        """The ranges, by their settings' dotted keys."""
        sections = self.model_extra or {}
        return {f"{name}.{key}": ends for name in sections for key, ends in sections[name].items()}

    def draw(self, seed: int) -> list[dict[str, Any]]:
        """The changed settings of each market. Every range is covered evenly (Latin hypercube)."""
        markets: list[dict[str, Any]] = [{} for _ in range(self.markets)]
        for key, (first, last) in self.ends.items():
            generator = np.random.default_rng([seed, *key.encode()])
            places = generator.permutation(self.markets) + generator.random(self.markets)
            for changes, share in zip(markets, places / (self.markets * self.chance), strict=True):
                if share < 1.0:
                    changes[key] = first + float(share) * (last - first)
        return markets

    def market_of(self, day: int) -> int:
        """Which of the drawn markets a training day plays."""
        return day // self.days_a_market % self.markets
