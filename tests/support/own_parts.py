"""A pytest plug-in: parts that a test declares are forgotten when it ends."""

import sys

import pytest


def forget_own_parts():
    if module := sys.modules.get("env.parts.registry"):
        for registry in module._REGISTRIES.values():
            registry.clear()
            registry.update(registry._shipped)


@pytest.fixture(autouse=True)
def _with_the_shipped_parts_alone():
    yield
    forget_own_parts()
