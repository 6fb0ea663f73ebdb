"""The flags that choose a market and its settings. Every command that takes them has these."""

import functools
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

KILLED_BY_SIGNAL = 128  # plus the signal's number: the exit code of work that it stopped

_TAKE_FILES = ("--prices", "--history")

Command = Callable[..., None]


def flag(name: str, metavar: str, help_text: str, **options: Any) -> Any:
    return typer.Option(name, metavar=metavar, help=help_text, show_default=False, **options)


def with_flags(
    command: Command,
    flags: Mapping[str, Any],
    convert: Callable[..., Mapping[str, Any]],
    instead_of: str = "",
) -> Command:
    """A command with more flags, by name and annotation. `convert` takes their values, and gives
    the command's keyword `instead_of`, if it has one."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        converted = convert(**{name: arguments.pop(name) for name in flags})
        command(**arguments, **converted)

    own = inspect.signature(command).parameters
    parameters = [own[name] for name in own if name != instead_of] + [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in flags.items()
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


RunArgument = Annotated[str, typer.Argument(metavar="RUN", help="A run's folder, or its URI.")]
PresetFlag = Annotated[
    str | None,
    flag("--preset", "NAME", "paper (default), desk, adaptive, robust, tempting or venue."),
]
ConfigFlag = Annotated[Path | None, flag("--config", "FILE.toml", "Settings over the preset's.")]
SetFlag = Annotated[list[str] | None, flag("--set", "section.key=value", "A setting. Repeatable.")]
ChainFlag = Annotated[
    Path | None, flag("--chain", "FILE", "An option chain to fit the surface to.")
]
MarketFlag = Annotated[Path | None, flag("--market", "FILE", "A market.json from optmm calibrate.")]
PricesFlag = Annotated[list[Path] | None, flag("--prices", "FILE...", "Price files to replay.")]
VenueFlag = Annotated[
    str | None,
    flag("--venue", "FILE_OR_NAME", "A venue.json from optmm fit, or sol, nifty or btc."),
]
HistoryFlag = Annotated[
    list[Path] | None,
    flag("--history", "FILE...", "Trades or snapshots to fit, and to back-test on."),
]
WorkersFlag = Annotated[
    int | None, flag("--workers", "N", "Ray workers. With 0, this process does the work.")
]
OutFlag = Annotated[str | None, flag("--out", "DIR", "A path or URI. Default: under runs/.")]
SeedFlag = Annotated[int | None, flag("--seed", "N", "Of every random stream.")]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]


def spread_prices(arguments: Sequence[str]) -> list[str]:
    """Repeat `--prices` or `--history` before each file, since typer's options take one value.

    >>> spread_prices(["--prices", "a.csv", "b.csv", "--seed", "1"])
    ['--prices', 'a.csv', '--prices', 'b.csv', '--seed', '1']
    """
    spread: list[str] = []
    for argument in arguments:
        before = ["", "", *spread][-2:]
        name = (
            before[0]
            if before[0] in _TAKE_FILES
            else before[1].partition("=")[0] * ("=" in before[1])
        )
        is_a_run = "://" in argument or os.path.isdir(argument)  # noqa: PTH112  (Path raises)
        if (
            name in _TAKE_FILES
            and not argument.startswith("-")
            and not (is_a_run and name == "--prices")
        ):
            spread.append(name)
        spread.append(argument)
    return spread


def overrides_of(assignments: Sequence[str] | None, **flags: tuple[str, Any]) -> dict[str, Any]:
    """`--set`, and the flags that stand for a setting, given as flag=(setting, value)."""
    from env.settings.loading import parse_overrides
    from optmm.runs.request import with_shorthands

    return with_shorthands(parse_overrides(assignments or []), **flags)
