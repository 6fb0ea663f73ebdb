"""The files that `optmm calibrate` reads and writes."""

import io
import os
from dataclasses import dataclass
from pathlib import Path

from cluster.stores import DiskStore
from env.errors import InputError, RunError
from env.settings.market_file import CalibratedMarket

_PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class CalibrationFiles:
    chain: list[Path]
    market: Path | None
    picture: Path | None

    @classmethod
    def checked(
        cls, named: list[Path], out: Path | None, plot: bool, force: bool
    ) -> "CalibrationFiles":
        """Sort out the names on the command line, and refuse any that cannot be written."""
        pictures = [path for path in named if plot and path.suffix.lower() in _PICTURE_SUFFIXES]
        chain = [path for path in named if path not in pictures]
        if len(pictures) > 1:
            raise InputError("--plot draws one picture, so give it one name.")
        out = out and _writable(out, "--out", chain, force)
        picture = None
        if plot:
            beside = out.with_suffix(".png") if out else Path("smiles.png")
            picture = _writable(next(iter(pictures), beside), "--plot", chain, force)
            if out and picture.resolve() == out.resolve():
                raise InputError(f"--out and --plot would both write {out}.")
        return cls(chain, out, picture)

    def save(self, market: CalibratedMarket) -> list[Path]:
        """Write the surface and its picture, each whole or not at all. Returns their paths."""
        contents = {}
        if self.market:
            contents[self.market] = market.to_json().encode()
        if self.picture:
            from optmm.reports.figures.calibration import smile_figure  # Matplotlib loads slowly

            drawn = io.BytesIO()
            smile_figure(market).savefig(drawn, format=self.picture.suffix[1:].lower(), dpi=120)
            contents[self.picture] = drawn.getvalue()
        for path, content in contents.items():
            try:
                DiskStore(str(path.resolve().parent)).write(path.resolve().name, content)
            except OSError as error:
                raise RunError(f"Cannot write {path}: {error.strerror}.") from None
        return list(contents)


def _writable(path: Path, flag: str, inputs: list[Path], force: bool) -> Path:
    if path.parts and path.parts[0].endswith(":") and not path.drive:
        raise InputError(f"{flag} takes a local path, not a URI.")
    try:
        path = path.expanduser()
        if path.exists():
            if not path.is_file():
                raise InputError(f"{flag} needs a file's name, and {path} is not a file.")
            if any(source.exists() and path.samefile(source) for source in inputs):
                raise InputError(f"{flag} would replace the chain itself, {path}.")
            if not force:
                raise InputError(f"{path} exists. Choose another name, or pass --force.")
        folder = next(parent for parent in path.resolve().parents if parent.exists())
    except (OSError, RuntimeError) as error:
        raise InputError(f"Cannot write {path}: {error}") from None
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {path}: {folder} is not a folder that you can write in.")
    return path
