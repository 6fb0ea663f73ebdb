"""The files that `optmm calibrate` reads and writes."""

import io
from dataclasses import dataclass
from pathlib import Path

from env.errors import InputError
from env.settings.market_file import CalibratedMarket
from optmm.outputs import writable, write_whole

_PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class CalibrationFiles:
    """The chain's files, and where the market and its picture go, if anywhere."""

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
        out = out and writable(out, "--out", chain, force)
        picture = None
        if plot:
            beside = out.with_suffix(".png") if out else Path("smiles.png")
            picture = writable(next(iter(pictures), beside), "--plot", chain, force)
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
            write_whole(path, content)
        return list(contents)
