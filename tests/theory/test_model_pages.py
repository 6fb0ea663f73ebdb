"""Keeps docs/model.md, docs/errata.md and docs/policy.md true."""

import re
import shlex

import pytest

from env.differentiable.sensitivities import SIGNS
from jobs.cli import main
from optmm.reports.text_tables import markdown_table
from tests.support.manual import blocks, text_of
from tests.support.processes import REPOSITORY
from tests.support.runs import copy_of_tiny_run


def test_the_table_of_signs_is_the_tested_one():
    header = ["Quantity", *(f"`{control}`" for control in SIGNS["mid"])]
    rows = [[quantity, *signs.values()] for quantity, signs in SIGNS.items()]
    assert markdown_table(header, rows) in text_of("model")


def test_each_erratum_names_a_test_that_exists():
    files = [
        *REPOSITORY.glob("tests/theory/*.py"),
        *REPOSITORY.glob("tests/env/differentiable/*.py"),
    ]
    defined = set(re.findall(r"def (test_\w+)", "".join(file.read_text() for file in files)))
    rows = re.findall(r"^\| (?!Where|---).*", text_of("errata"), re.MULTILINE)
    named = [set(re.findall(r"test_\w+", row)) for row in rows]
    assert named and all(tests and tests <= defined for tests in named)


def test_the_torch_example_prints_what_it_says(capsys):
    (example,) = blocks("model", "python")
    exec(example, {})
    assert example.endswith(f"# {capsys.readouterr().out}")


def test_the_policy_examples_run(tmp_path, monkeypatch, capsys):
    copy_of_tiny_run(tmp_path / "runs" / "first")
    monkeypatch.chdir(tmp_path)
    _, *after_training = "".join(blocks("policy", "sh")).splitlines()
    for line in after_training:
        with pytest.raises(SystemExit, match="0"):
            main(shlex.split(line, comments=True)[1:])
    for example in blocks("policy", "python"):
        capsys.readouterr()
        exec(example, {})
        assert "alpha" in capsys.readouterr().out
