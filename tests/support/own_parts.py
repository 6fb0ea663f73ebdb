"""A pytest plug-in: parts that a test declares are forgotten when it ends."""

import sys

import pytest


@pytest.fixture(autouse=True)
def _forget_own_parts():
    yield
    if module := sys.modules.get("env.parts.registry"):
        for registry in module._REGISTRIES.values():
            registry.clear()
            registry.update(registry._shipped)
