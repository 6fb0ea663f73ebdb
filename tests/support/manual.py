"""The manual's pages, and the examples on them."""

import re

from tests.support.processes import REPOSITORY


def text_of(page):
    """`page` is a path, or the name of a page in docs/."""
    path = REPOSITORY / "docs" / f"{page}.md" if isinstance(page, str) else page
    return path.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)
