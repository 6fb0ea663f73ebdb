"""Tunes the presets' baselines, and rewrites env/settings/presets/baselines.json.

python -m env.policies.retune           the presets whose settings have changed
python -m env.policies.retune desk      that one, as after a change to its market's code
python -m env.policies.retune sol:join  one baseline of it
"""

import json
import sys
from collections.abc import Sequence
from pathlib import Path

from env.errors import InputError
from env.markets.inputs import make_spec
from env.markets.kinds import make_market
from env.policies.baselines import find_baseline
from env.policies.tuning import (
    SHIPPED,
    fingerprint,
    require_baselines,
    shipped_parameters,
    tune_baseline,
)
from env.settings import preset_names
from env.settings.spec import MarketSpec
from env.settings.venue_file import shipped_venues


def stale_presets(file: Path) -> list[str]:
    """The presets and shipped venues that the file lacks, or that it tuned under other settings."""
    tuned_on = {each["market"] for each in json.loads(file.read_bytes()).values()}
    names = [name for name in preset_names() if name != "venue"] + shipped_venues()
    now = {name: fingerprint(_spec_of(name)) for name in names}
    return [name for name in now if now[name] not in tuned_on]


def _spec_of(name: str) -> MarketSpec:
    return make_spec(venue=name) if name in shipped_venues() else make_spec(name)


def retune(file: Path, presets: Sequence[str]) -> None:
    """Replace these presets' entries, each as soon as it is tuned."""
    specs = {asked: _spec_of(asked.partition(":")[0]) for asked in presets}
    for asked, spec in specs.items():
        preset, _, only = asked.partition(":")
        market = make_market(spec)
        names = [name for name in market.baselines if find_baseline(market, name).start(market)]
        require_baselines(market, names := [only] if only else names)
        parameters = shipped_parameters(spec)
        refinements = 1 if market.effort() > 1.0 else 2  # on a very large board each takes long
        for name in names:
            parameters[name] = tune_baseline(spec, name, parameters, refinements)
        entry = {preset: {"market": fingerprint(spec), "parameters": parameters}}
        file.write_text(json.dumps(json.loads(file.read_bytes()) | entry, indent=2) + "\n")
        print(f"Tuned {' and '.join(names)} on {preset}.")


if __name__ == "__main__":
    try:
        retune(SHIPPED, sys.argv[1:] or stale_presets(SHIPPED))
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
