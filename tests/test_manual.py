"""Keeps the manual's links, commands and examples true, and those in docstrings."""

import doctest
import importlib
import re
import shlex
from unittest import mock

import pandas as pd
import pytest
import typer.main

from cluster.connection import PACKAGES
from env.dynamics.flow import FLOW_MODELS
from env.dynamics.processes import PRICE_PROCESSES
from env.policies.baselines import BASELINES
from env.settings import load_settings, preset_names
from env.settings.loading import flatten
from jobs.cli import _build_app
from jobs.run_flags import spread_prices
from tests.support.manual import blocks, text_of
from tests.support.processes import REPOSITORY
from tests.support.runs import copy_of_tiny_run, tiny_run

PAGES = [REPOSITORY / "README.md", *sorted(REPOSITORY.glob("docs/*.md"))]
WITH_EXAMPLES = [
    ".".join(file.relative_to(REPOSITORY).with_suffix("").parts).removesuffix(".__init__")
    for package in PACKAGES
    for file in sorted((REPOSITORY / package).rglob("*.py"))
    if ">>> " in file.read_text(encoding="utf-8")
]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)\s]+)\)", text_of(page)):
        name, _, anchor = target.partition("#")
        linked = page.parent / name if name else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), target


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in text_of(PAGES[0]) for page in PAGES[1:])


def test_every_command_shown_parses_and_names_real_settings():
    commands = typer.main.get_command(_build_app([])).commands
    known = {key for name in preset_names() for key, _ in flatten(load_settings(name).model_dump())}
    script = "".join(block for page in PAGES for block in blocks(page, "(?:sh|bash)"))
    lines = re.findall(r"^optmm (.*)", script.replace("\\\n", " "), re.MULTILINE)
    assert len(lines) > 20
    for line in lines:
        name, *arguments = shlex.split(line, comments=True)
        parsed = commands[name].make_context(name, spread_prices(arguments)).params
        assert {each.partition("=")[0] for each in parsed.get("assignments") or ()} <= known, line


@pytest.mark.parametrize(
    "example",
    [each for name in ("architecture", "formats") for each in blocks(name, "python")],
    ids=lambda example: example.partition("\n")[0],
)
def test_a_python_example_runs(example, tmp_path, monkeypatch, capsys):
    copy_of_tiny_run(tmp_path / "runs" / "first")
    monkeypatch.chdir(tmp_path)
    with mock.patch.dict(PRICE_PROCESSES), mock.patch.dict(FLOW_MODELS), mock.patch.dict(BASELINES):
        exec(example, {})
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed) and "nan" not in printed


@pytest.mark.parametrize("log", ["steps", "days", "metrics.parquet"])
def test_every_column_of_the_logs_is_described(log):
    described = text_of("formats")
    for column in pd.read_parquet(tiny_run() / log):
        prefix = column.partition("_")[0]
        assert any(f"`{name}`" in described for name in (column, f"{prefix}_", f"{prefix}_NAME"))


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_in_docstrings_hold(module):
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted and not failed
