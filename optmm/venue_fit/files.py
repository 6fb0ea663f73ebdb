"""The files that `optmm fit` writes."""

from pathlib import Path
from typing import NamedTuple, Self

from env.errors import InputError
from optmm.outputs import writable, write_whole
from optmm.venue_fit.result import VenueFit


class FitFiles(NamedTuple):
    """Where the venue goes, and the page beside it."""

    venue: Path
    page: Path

    @classmethod
    def checked(cls, out: Path, inputs: list[Path], force: bool) -> Self:
        """Refuse names that cannot be written, before any work."""
        out = writable(out, "--out", inputs, force)
        if out.suffix.lower() == ".html":
            raise InputError(f"--out names the venue's JSON file, and its page would be {out} too.")
        return cls(out, writable(out.with_suffix(".html"), "--out", inputs, force))

    def save(self, fitted: VenueFit) -> None:
        """Write both, each whole or not at all."""
        write_whole(self.venue, fitted.venue.to_json().encode())
        write_whole(self.page, fitted.page())
