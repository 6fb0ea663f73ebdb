"""The weights of the terms that make up the reward."""

from pydantic import ConfigDict, Field

from env.settings.section import NonNegative, Number, Section


class RewardsSection(Section):
    """What training is paid. Any other key is the weight of a [reward of your own](parts.md)."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Number] = Field(init=False)

    market: NonNegative = 1.0
    """Weight of the market's own reward. With 0, yours take its place."""

    @property
    def weights(self) -> dict[str, float]:
        """Of the user's own terms, by name."""
        return dict(self.model_extra or {})

    @property
    def is_the_markets(self) -> bool:
        """Whether the market's reward is left as it is."""
        return self.market == 1.0 and not self.model_extra
