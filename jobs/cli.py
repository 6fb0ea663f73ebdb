"""The `optmm` command: lists the commands, and turns our errors into messages and exit codes."""

import functools
import importlib
import importlib.util
import logging
import shlex
import sys
from typing import Annotated, Any, NoReturn

import typer

import optmm
from cluster.uris import scrub
from env.errors import InputError, RunError, StoppedError
from jobs.plugin_flag import plugin_flags, with_plugin_flag
from jobs.run_flags import KILLED_BY_SIGNAL, Command, spread_prices

# Each module has a function named `command`. A jobs/inspect.py would shadow Python's own.
COMMANDS = {
    "example": "jobs.example",
    "train": "jobs.train",
    "evaluate": "jobs.evaluate",
    "score": "jobs.score",
    "backtest": "jobs.backtest",
    "quote": "jobs.quote",
    "fit": "jobs.fit",
    "calibrate": "jobs.calibrate",
    "inspect": "jobs.inspect_files",
    "tune": "jobs.tune",
    "report": "jobs.report",
    "explain": "jobs.explain",
    "export": "jobs.export",
    "reproduce": "jobs.reproduce",
    "bench": "jobs.bench",
}


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"optmm {optmm.__version__}")
        raise typer.Exit


_VersionFlag = Annotated[
    bool,
    typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True),
]


def main(arguments: list[str] | None = None) -> NoReturn:
    """Run the command line and exit: 2 for bad input, 1 for work that failed."""
    arguments = sys.argv[1:] if arguments is None else arguments
    _show_messages()
    try:
        _build_app(arguments)(spread_prices(arguments), prog_name="optmm")
    except InputError as error:
        _fail(str(error), exit_code=2)
    except RunError as error:
        _fail(str(error), exit_code=1)
    except MemoryError:
        _fail("This needs more memory than the machine has. Ask for fewer days.", exit_code=1)
    sys.exit(0)


def _build_app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )

    @app.callback()
    def root(version: _VersionFlag = False) -> None:
        """Train option market makers on arbitrage-free eSSVI surfaces."""

    asked_for = [name for name in arguments[:1] if name in COMMANDS]
    for name in asked_for or COMMANDS:
        command = with_plugin_flag(importlib.import_module(COMMANDS[name]).command)
        app.command(name)(_with_a_way_to_resume(command, arguments))
    return app


def _with_a_way_to_resume(command: Command, arguments: list[str]) -> Command:
    @functools.wraps(command)
    def run(**values: Any) -> None:
        try:
            command(**values)
        except StoppedError as stop:
            # A run keeps its fit but not its recording, which the back-test needs.
            flags = (
                _all_but_out(arguments[1:]) if values.get("history") else plugin_flags(arguments)
            )
            print(f"{stop} To continue:")
            print(f"  optmm {arguments[0]} --resume --out {stop.out}{flags}")
            raise typer.Exit(KILLED_BY_SIGNAL + stop.signal_number) from None

    return run


def _all_but_out(flags: list[str]) -> str:
    return "".join(
        f" {shlex.quote(each)}"
        for before, each in zip(["", *flags], flags, strict=False)
        if before != "--out" and each.partition("=")[0] not in ("--out", "--resume")
    )


class _MessageHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, since a progress bar stands in for stderr while it runs.
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def _show_messages() -> None:
    logger = logging.getLogger("optmm")
    logger.setLevel(logging.INFO)
    logger.handlers = [_MessageHandler()]


def _fail(message: str, exit_code: int) -> NoReturn:
    print(f"optmm: {scrub(message)}", file=sys.stderr)
    sys.exit(exit_code)
