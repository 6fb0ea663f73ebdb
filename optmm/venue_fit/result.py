"""What `optmm.fit` returns."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from env.data.reading import Reading
from env.fitting.venue.realism import Realism
from env.settings.venue_file import Venue
from optmm.notebook import captioned
from optmm.outputs import writable, write_whole
from optmm.reports.venue_wording import fit_in_words, utc
from optmm.venue_fit.desk import desk_measures

_REALISM_COLUMNS = ["real", "low", "median", "high", "inside", "desk"]


@dataclass(frozen=True, repr=False)
class VenueFit:
    """A fitted `venue`, and how it compares with the days that it never saw."""

    venue: Venue
    reading: Reading
    was_checked: bool = False
    check: Realism | None = None
    held_out_gain: float | None = None
    """From trades: the later orders' log-likelihood over a constant rate, in nats for each."""

    @property
    def values(self) -> pd.DataFrame:
        """A row a value: `fitted` with its standard `error`, or `assumed` from `low` to `high`."""
        rows = {
            name: each.model_dump(exclude={"scale"}) for name, each in self.venue.values.items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")
        return table.astype(dict.fromkeys(["error", "low", "high"], float))

    @property
    def realism(self) -> pd.DataFrame:
        """A row a measure: its `real` value on the later days, the simulator's 95% band and
        `median`, whether it is `inside`, and the invented `desk`'s value where there is one."""
        table = pd.DataFrame.from_dict(self._rows(), orient="index", columns=_REALISM_COLUMNS)
        return table.astype({"desk": float}).rename_axis("measure")

    @property
    def warnings(self) -> list[str]:
        """What is in doubt, in the files and in the check."""
        warnings = list(self.reading.warnings)
        if self.was_checked and self.check is None:
            warnings.append(
                "Too little was held out to check the fit. An earlier --until leaves more."
            )
        if self.check and self.check.unmeasured:
            names = ", ".join(self.check.unmeasured)
            warnings.append(f"The held-out days were too few or too thin to measure {names}.")
        return warnings

    def to_dict(self) -> dict[str, Any]:
        """What `optmm fit --json` prints."""
        venue, check = self.venue, self.check
        held_out = check and {
            "from": utc(check.sessions[0, 0]),
            "until": utc(check.sessions[-1, 1]),
            "sessions": len(check.sessions),
        }
        return {
            **venue.model_dump(mode="json", include={"kind", "source", "terms", "typical"}),
            "fitted": {"from": utc(venue.fitted_from), "until": utc(venue.fitted_until)},
            "held_out": held_out,
            "arrivals": {"held_out_gain": self.held_out_gain},
            "realism": self._rows(),
            "values": {n: each.model_dump(exclude_none=True) for n, each in venue.values.items()},
            "assumptions": {n: each._asdict() for n, each in self.reading.assumptions.items()},
            "notes": list(self.reading.notes),
            "warnings": self.warnings,
        }

    def save(self, path: str | os.PathLike[str], force: bool = False) -> None:
        """Write venue.json. A file that exists is replaced only with `force`."""
        write_whole(writable(Path(path), "save()", [], force), self.venue.to_json().encode())

    def page(self) -> bytes:
        """The fit and its pictures, as one HTML file that needs no other."""
        from optmm.reports.venue_page import venue_page  # Matplotlib loads slowly

        return venue_page(self.venue, self.to_dict())

    def __repr__(self) -> str:
        return f"{self._caption()}\n{self._shown().to_string(float_format='{:,.4g}'.format)}"

    def _repr_html_(self) -> str:
        return captioned(self._shown(), self._caption())

    def _shown(self) -> pd.DataFrame:
        return self.realism if self.check else self.values

    def _caption(self) -> str:
        lines = fit_in_words(self.venue, self.to_dict())
        return "\n".join([*lines, *(f"Warning: {each}" for each in self.warnings)])

    def _rows(self) -> dict[str, dict[str, Any]]:
        return {
            name: row._asdict() | {"inside": row.inside, "desk": desk_measures().get(name)}
            for name, row in (self.check.rows if self.check else {}).items()
        }
