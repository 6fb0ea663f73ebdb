"""Our packages have everyday names, so a file of the user's may stand in the way of one."""

import importlib.util
import sys
from pathlib import Path
from types import TracebackType

_ROOT = Path(__file__).resolve().parents[1]
_NEEDED = ("env", "cluster", "rllib_ext")


class ShadowedPackageError(ImportError):
    """Python would import the user's file in place of one of optmm's packages."""


def refuse_shadowed_packages() -> None:
    """Name the file in the way. Left uncaught, the error is one line and no traceback."""
    for package in _NEEDED:
        spec = importlib.util.find_spec(package)
        if spec and spec.origin and Path(spec.origin).resolve().parent != _ROOT / package:
            _print_in_one_line()
            raise ShadowedPackageError(
                f"{spec.origin} shadows optmm's `{package}` package: rename it."
            )


def _print_in_one_line() -> None:
    usual = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if isinstance(error, ShadowedPackageError):
            print(f"optmm: {error}", file=sys.stderr)
            sys.exit(2)
        usual(kind, error, trace)

    sys.excepthook = hook
