"""The `optmm` command: lists the commands, and turns our errors into messages and exit codes."""

import importlib
import importlib.util
import logging
import sys
from pathlib import Path
from typing import NoReturn

import typer

# Each module has a function named `command`. A jobs/inspect.py would shadow Python's own.
COMMANDS = {
    "train": "jobs.train",
    "evaluate": "jobs.evaluate",
    "calibrate": "jobs.calibrate",
    "inspect": "jobs.inspect_files",
    "tune": "jobs.tune",
    "report": "jobs.report",
    "explain": "jobs.explain",
    "export": "jobs.export",
    "reproduce": "jobs.reproduce",
    "bench": "jobs.bench",
}


def main(arguments: list[str] | None = None) -> NoReturn:
    """Run the command line and exit: 2 for bad input, 1 for work that failed."""
    arguments = sys.argv[1:] if arguments is None else arguments
    _refuse_shadowed_packages()
    from env.errors import InputError, RunError
    from jobs.run_flags import spread_prices

    _show_messages()
    try:
        _build_app(arguments)(spread_prices(arguments), prog_name="optmm")
    except InputError as error:
        _fail(str(error), exit_code=2)
    except RunError as error:
        _fail(str(error), exit_code=1)
    sys.exit(0)


def _build_app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )

    @app.callback()
    def optmm() -> None:
        """Train option market makers on arbitrage-free eSSVI surfaces."""

    asked_for = [name for name in arguments[:1] if name in COMMANDS]
    for name in asked_for or COMMANDS:
        app.command(name)(importlib.import_module(COMMANDS[name]).command)
    return app


class _MessageHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, since a progress bar stands in for stderr while it runs.
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def _show_messages() -> None:
    logger = logging.getLogger("optmm")
    logger.setLevel(logging.INFO)
    logger.handlers = [_MessageHandler()]


def _refuse_shadowed_packages() -> None:
    root = Path(__file__).resolve().parents[1]
    for package in ("env", "cluster", "rllib_ext"):
        spec = importlib.util.find_spec(package)
        if spec and spec.origin and Path(spec.origin).resolve().parent != root / package:
            _fail(f"{spec.origin} shadows optmm's `{package}` package: rename it.", exit_code=2)


def _fail(message: str, exit_code: int) -> NoReturn:
    print(f"optmm: {message}", file=sys.stderr)
    sys.exit(exit_code)
