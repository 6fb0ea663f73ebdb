"""The manual's pages, and the examples on them."""

import re

import optmm
from tests.support.processes import REPOSITORY
from tests.support.runs import copy_of_tiny_run


def text_of(page):
    """`page` is a path, or the name of a page in docs/."""
    path = REPOSITORY / "docs" / f"{page}.md" if isinstance(page, str) else page
    return path.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def example_folder(folder):
    """What the manual's examples expect: the example files, and a run of each market."""
    optmm.example(folder / "example")
    copy_of_tiny_run(folder / "runs" / "first")
    copy_of_tiny_run(folder / "runs" / "desk", "desk")
    copy_of_tiny_run(folder / "runs" / "venue", "venue")
    return folder
