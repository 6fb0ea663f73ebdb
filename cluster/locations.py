"""Where a run folder goes, so that it outlives the job that wrote it."""

import os
import secrets
import time
from pathlib import Path
from urllib.parse import unquote, urlsplit

from cluster.uris import is_uri, well_formed
from env.errors import InputError

OUTPUT_ROOT_VARIABLE = "OPTMM_OUTPUT_ROOT"


def resolve_location(out: str | None, name: str) -> str:
    """The absolute path or URI for `--out`; by default a fresh runs/NAME-TIME folder.

    A relative path starts from $OPTMM_OUTPUT_ROOT if that is set. Otherwise it starts from the
    current folder, or from ~/optmm in a Ray job whose current folder dies with the cluster.
    """
    if out is None:
        # The suffix keeps apart runs that a script starts within the same second.
        out = f"runs/{name}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
    location = absolute_location(out)
    if is_uri(out) or out.startswith("~") or Path(out).is_absolute():
        return location
    root, separator, options = well_formed(_output_root()).partition("?")
    if is_uri(root):
        return absolute_location(f"{root.rstrip('/')}/{Path(out).as_posix()}{separator}{options}")
    return absolute_location(str(Path(root + separator + options, out)))


def absolute_location(location: str) -> str:
    """A remote URI with its secret encoded, and anything on a disk as an absolute path."""
    if not location.strip():
        raise InputError("The run folder's name is empty.")
    if location.startswith("file://"):
        location = unquote(urlsplit(location).path)
    location = well_formed(location)
    if is_uri(location):
        return location.rstrip("/")
    try:
        return str(Path(location).expanduser().resolve())
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"Cannot use {location} as a run folder: {error}") from None


def _output_root() -> str:
    in_uploaded_copy = {"runtime_resources", "working_dir_files"} <= set(Path.cwd().parts)
    return os.environ.get(OUTPUT_ROOT_VARIABLE) or ("~/optmm" if in_uploaded_copy else ".")
