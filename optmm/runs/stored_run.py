"""What a run keeps about its market and its policy. Reading it needs no Ray, torch or pickle."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import metadata
from typing import Any, Self

import numpy as np
import pyarrow as pa
import safetensors.numpy

from cluster.run_folder import SETTINGS_FILE, RunFolder
from env.errors import InputError
from env.markets.base import Market
from env.markets.kinds import make_market
from env.numerics.arrays import Floats32
from env.policies.learned import SHORTCUT, LearnedPolicy
from env.settings.actions import Controls
from env.settings.loading import settings_from
from env.settings.market_file import CalibratedMarket
from env.settings.price_days import PriceDays
from env.settings.spec import MarketSpec
from env.settings.venue_file import Venue
from optmm.runs.needed_parts import describe_parts, require_parts

SETTINGS_FORMAT, POLICY_FORMAT = 2, 2
MARKET_FILE, PRICES_FILE, VENUE_FILE = "market.json", "prices.parquet", "venue.json"
POLICY_FILE, WEIGHTS_FILE = "policy/policy.json", "policy/weights.safetensors"

_PACKAGES = ("optmm", "ray", "torch", "gymnasium", "numpy", "numba", "scipy", "pyarrow", "pandas")


@dataclass(frozen=True, eq=False)
class StoredRun:
    """A run's folder, with the market that it trained in. `description` is all of settings.json."""

    folder: RunFolder
    spec: MarketSpec
    description: dict[str, Any]

    @classmethod
    def open(cls, location: object) -> Self:
        """The run at a path or URI. It may still be training."""
        named = location.folder.location if isinstance(location, StoredRun) else str(location)
        folder = RunFolder.open(named)
        description = folder.read_json(SETTINGS_FILE, SETTINGS_FORMAT)
        try:
            settings = settings_from(description["settings"])
            inputs = dict(description["inputs"])
        except (InputError, KeyError, TypeError, AttributeError, ValueError) as error:
            raise InputError(f"{folder.describe(SETTINGS_FILE)} is damaged: {error}") from None
        require_parts(settings, description, folder.describe())
        calibrated = prices = None
        if inputs.keys() & {"chain", "market"}:
            data = folder.read_bytes(MARKET_FILE)
            calibrated = CalibratedMarket.from_json(data, folder.describe(MARKET_FILE))
        if "prices" in inputs:
            prices = _prices_from(folder.read_table(PRICES_FILE, ["date", "bar_seconds", "prices"]))
        venue = None
        if settings.market.kind == "venue":
            venue = Venue.from_json(folder.read_bytes(VENUE_FILE), folder.describe(VENUE_FILE))
        return cls(folder, MarketSpec(settings, calibrated, prices, venue=venue), description)

    @cached_property
    def market(self) -> Market:
        return make_market(self.spec)

    @cached_property
    def weights(self) -> bytes:
        """The policy's file. It is read once, since a run that is training replaces it."""
        return self.folder.read_bytes(WEIGHTS_FILE)

    @cached_property
    def policy(self) -> LearnedPolicy:
        """The deterministic policy of the latest checkpoint."""
        if not self.folder.exists(POLICY_FILE):
            raise InputError(
                f"{self.folder.describe(POLICY_FILE)} is missing. A run has a policy from its "
                "first checkpoint on."
            )
        about = self.folder.read_json(POLICY_FILE, POLICY_FORMAT)
        if about.get("observations") != list(self.market.observation_names):
            raise InputError(
                f"{self.folder.describe(POLICY_FILE)} is for other observations than those of the "
                f"market in {SETTINGS_FILE}."
            )
        source = self.folder.describe(WEIGHTS_FILE)
        try:
            policy = LearnedPolicy(safetensors.numpy.load(self.weights))
            actions = policy(np.zeros((1, len(self.market.observation_names)), np.float32))
        except (safetensors.SafetensorError, KeyError, ValueError, IndexError) as error:
            raise InputError(f"{source} is damaged: {error}") from None
        if actions.shape[1] != len(self.market.actions.names) or not np.isfinite(actions).all():
            raise InputError(f"{source} is damaged: it does not give finite actions.")
        return policy

    def controls_at(self, observation: Floats32) -> Controls:
        """What the policy does at one observation."""
        (raw_action,) = self.policy(observation[np.newaxis])
        actions = self.market.actions
        return type(actions.neutral)(*actions.physical(raw_action).tolist())


RunLike = StoredRun | str | os.PathLike[str]


def store_spec(
    folder: RunFolder, spec: MarketSpec, inputs: Mapping[str, Any], preset: str | None = None
) -> None:
    """Write all that defines the run. `inputs` lists its files under chain, market and prices."""
    unnamed = {"market": spec.calibrated and "chain" not in inputs, "prices": spec.prices}
    description: dict[str, Any] = {
        "format": SETTINGS_FORMAT,
        "preset": preset,
        "seed": spec.settings.run.seed,
        "settings": spec.settings.model_dump(mode="json"),
        "parts": describe_parts(spec),
        "versions": _versions(),
        "inputs": {role: [] for role in unnamed if unnamed[role]} | dict(inputs),
    }
    folder.write_json(SETTINGS_FILE, description)  # first, since it marks the folder as a run
    store_market_data(folder, spec)


def store_market_data(folder: RunFolder, spec: MarketSpec) -> None:
    """Write the surface, the venue and the prices, unless the run has them already."""
    if spec.calibrated is not None and not folder.exists(MARKET_FILE):
        folder.write_bytes(MARKET_FILE, spec.calibrated.to_json().encode())
    if spec.venue is not None and not folder.exists(VENUE_FILE):
        folder.write_bytes(VENUE_FILE, spec.venue.to_json().encode())
    if spec.prices is not None and not folder.exists(PRICES_FILE):
        folder.write_table(PRICES_FILE, _prices_table(spec.prices))


def store_policy(folder: RunFolder, market: Market, weights: Mapping[str, Floats32]) -> None:
    """Write the RLModule's arrays, and what their inputs and outputs mean."""
    LearnedPolicy(weights)  # refuses what could not be played again
    about = {
        "format": POLICY_FORMAT if SHORTCUT in weights else 1,
        "observations": market.observation_names,
        "actions": market.actions.names,
    }
    folder.write_bytes(WEIGHTS_FILE, safetensors.numpy.save(dict(weights)))
    folder.write_json(POLICY_FILE, about)


def _prices_table(days: PriceDays) -> pa.Table:
    return pa.table(
        {
            "date": days.dates,
            "bar_seconds": [days.bar_seconds] * len(days.dates),
            "prices": list(days.prices),
            "days_a_year": [days.days_a_year] * len(days.dates),
        }
    )


def _prices_from(table: pa.Table) -> PriceDays:
    prices = np.stack(table["prices"].to_numpy())
    days = PriceDays(tuple(table["date"].to_pylist()), table["bar_seconds"][0].as_py(), prices)
    if "days_a_year" not in table.column_names:  # such a run trained on a year of 252 days
        return days
    return replace(days, days_a_year=table["days_a_year"][0].as_py())


def _versions() -> dict[str, str | None]:
    versions: dict[str, str | None] = {}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:  # an uploaded folder runs with no install
            versions[package] = None
    return versions
