"""Which of the user's own parts a run needs. It records their names, and never their code."""

import logging
from collections.abc import Iterator, Mapping
from typing import Any

from env.dynamics.flow import FLOW_MODELS
from env.dynamics.processes import PRICE_PROCESSES
from env.errors import InputError
from env.markets.desk.own_fills import FILL_MODELS
from env.markets.own_objective import CONSTRAINTS, REWARDS
from env.parts.calls import code_of
from env.parts.registry import Registry
from env.settings import Settings
from env.settings.desk import DeskSettings
from env.settings.spec import MarketSpec

_HOW_TO_CHOOSE = (
    (PRICE_PROCESSES, "market.price_process={}"),
    (FLOW_MODELS, "flow.model={}"),
    (FILL_MODELS, "flow.fills={}"),
    (REWARDS, "rewards.{}=WEIGHT"),
    (CONSTRAINTS, "constraints.{}=BUDGET"),
)

logger = logging.getLogger("optmm")


def describe_parts(spec: MarketSpec) -> list[dict[str, str | None]]:
    """For settings.json: each part's kind and name, its file's name and a digest of its source."""
    described = []
    for registry, name in _chosen(spec.settings):
        code = code_of(registry.find(name, spec.carried_parts, registry.kind))
        where = {"file": code.file, "digest": code.digest} if code else {}
        described.append({"kind": registry.kind, "name": name, **where})
    return described


def require_parts(settings: Settings, description: Mapping[str, Any], run: str) -> None:
    """Refuse a run whose parts have not been declared, and warn of any that has been rewritten."""
    listed = description.get("parts")
    recorded = (
        [each for each in listed if isinstance(each, dict)] if isinstance(listed, list) else []
    )
    missing = []
    for registry, name in _chosen(settings):
        same = (x for x in recorded if (x.get("kind"), x.get("name")) == (registry.kind, name))
        was, label = next(same, {}), f"the {registry.kind} {name!r}"
        if name not in registry:
            missing.append(label + (f" (from {was['file']!r})" if was.get("file") else ""))
        elif (code := code_of(registry[name])) and code.digest != was.get("digest", code.digest):
            logger.warning("%s was trained with other code for %s than it has now.", run, label)
    if missing:
        raise InputError(
            f"{run} needs {', '.join(missing)}. A run never loads code itself: give "
            "--plugin FILE, or in Python import that file first."
        )


def warn_of_unchosen_parts(settings: Settings) -> None:
    """Declaring a part does not choose it, which is easy to forget."""
    chosen = {registry.kind for registry, _ in _chosen(settings)}
    for registry, setting in _HOW_TO_CHOOSE:
        if registry.kind not in chosen and (names := registry.own_names({})):
            logger.warning(
                "The %s %r has no effect until a setting chooses it: %s",
                *(registry.kind, names[0], setting.format(names[0])),
            )


def _chosen(settings: Settings) -> Iterator[tuple[Registry[Any], str]]:
    named: list[tuple[Registry[Any], str]] = [(PRICE_PROCESSES, settings.market.price_process)]
    if isinstance(settings, DeskSettings):
        named += [(FLOW_MODELS, settings.flow.model), (FILL_MODELS, settings.flow.fills)]
    named += [(REWARDS, name) for name in settings.rewards.weights]
    named += [(CONSTRAINTS, name) for name in settings.constraints.own_names]
    return ((registry, name) for registry, name in named if not registry.is_shipped(name))
