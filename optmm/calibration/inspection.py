"""Reads files as a calibration would, and stops short of the fit."""

from env.data.chains import Chain
from env.data.inspection import Inspection, inspect_files
from env.data.options import ReadOptions
from env.data.reading import Reading
from env.data.tables.sources import Sources


def checked_inspection(
    sources: Sources, options: ReadOptions, reading: Reading | None = None
) -> Inspection:
    """What the files hold; for a chain, with what a calibration would assume, repair or refuse.

    A `reading` that is passed in keeps what was found before a refusal by the readers.
    """
    inspection = inspect_files(sources, options, reading)
    if isinstance(inspection.content, Chain):
        from env.fitting.calibration.checks import preview_checks  # loads the compiled pricers

        preview_checks(inspection.content, options.rate)
    return inspection
