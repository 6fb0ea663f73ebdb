"""Keeps the manual's links, commands and examples true, and those in docstrings."""

import doctest
import importlib
import inspect
import re
import shlex

import pandas as pd
import pytest
import typer.main

import optmm
from cluster.connection import PACKAGES
from env.settings import load_settings, preset_names
from env.settings.loading import flatten
from jobs.cli import _build_app
from jobs.run_flags import spread_prices
from tests.support.manual import blocks, example_folder, text_of
from tests.support.own_parts import forget_own_parts
from tests.support.processes import REPOSITORY
from tests.support.runs import TINY, tiny_run

PAGES = [REPOSITORY / "README.md", *sorted(REPOSITORY.glob("docs/*.md"))]
PAGES_THAT_RUN = "README python parts formats rllib fair-surface quoting backtest".split()  # noqa: SIM905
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
        keys = {each.partition("=")[0] for each in parsed.get("assignments") or ()}
        assert keys <= known or parsed["plugin"], line


@pytest.mark.parametrize(
    "example",
    [
        pytest.param(example, id=f"{page.stem}-{number}")
        for page in PAGES
        if page.stem in PAGES_THAT_RUN
        for number, example in enumerate(blocks(page, "python"), start=1)
    ],
)
def test_a_python_example_runs(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(example_folder(tmp_path))
    monkeypatch.setattr(optmm, "train", briefly(optmm.train), raising=False)
    exec(example, {})
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed) and not re.search(r"\bnan\b", printed)


def briefly(train):
    """The same call, on short days and few of them."""
    short = {key: value for key, value in TINY.items() if key != "run.iterations"}
    return lambda *preset, overrides=None, **rest: train(
        *preset, overrides=short | (overrides or {}), **rest
    )


def test_each_kind_of_part_has_an_example_of_about_fifteen_lines():
    examples = {re.search(r"@optmm\.(\w+)", each)[1]: each for each in blocks("parts", "python")}
    assert len(examples) == 7 and max(each.count("\n") for each in examples.values()) <= 15


@pytest.mark.parametrize("name", optmm.__all__)
def test_a_public_name_is_in_the_manual_and_a_function_says_how_to_use_it(name):
    assert re.search(rf"`(optmm\.)?{name}\b", text_of("python"))
    if inspect.isfunction(public := getattr(optmm, name)):
        described = inspect.getdoc(public)
        assert all(part in described for part in ("Args:", "Returns:", ">>> "))
        assert all(re.search(rf"\b{x}: ", described) for x in inspect.signature(public).parameters)


@pytest.mark.parametrize("log", ["steps", "days", "metrics.parquet"])
def test_every_column_of_the_logs_is_described(log):
    described = text_of("formats")
    for column in pd.read_parquet(tiny_run() / log):
        prefix = column.partition("_")[0]
        assert any(f"`{name}`" in described for name in (column, f"{prefix}_", f"{prefix}_NAME"))


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_in_docstrings_hold(module, tmp_path, monkeypatch):
    monkeypatch.chdir(example_folder(tmp_path) if module.startswith("optmm.") else tmp_path)
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(importlib.import_module(module)):
        runner.run(example)
        forget_own_parts()
    assert runner.tries and not runner.failures
