"""Loads the files and modules that declare a user's parts. Only the user ever names one."""

import contextlib
import importlib
import os
import re
import sys
from pathlib import Path
from types import ModuleType

from env.errors import InputError
from env.parts.calls import describe


def load_plugin(source: str | os.PathLike[str]) -> ModuleType:
    """Run a file or import a module, so that the parts that it declares can be chosen by name.

    This is what `--plugin` does. A plain `import` does as well, for a file that Python can find.

    Args:
        source: A Python file, or the name of a module that is installed or in the current folder.

    Returns:
        The module.

    Example:
        >>> import optmm, pathlib
        >>> _ = pathlib.Path("ideas.py").write_text("WIDTH = 0.05")
        >>> optmm.load_plugin("ideas.py").WIDTH
        0.05
    """
    name = os.fspath(source)
    is_file = Path(name).suffix == ".py" or not all(map(str.isidentifier, name.split(".")))
    path = Path(name).expanduser()
    if is_file and not path.is_file():
        raise InputError(f"--plugin {name}: there is no such file.")
    # Last on the path, so that a plug-in finds its neighbours, and they shadow nothing.
    if (folder := str(path.resolve().parent if is_file else Path.cwd())) not in sys.path:
        sys.path.append(folder)
    try:
        with contextlib.redirect_stdout(sys.stderr):  # with --json, standard output is the JSON's
            return _run_file(path) if is_file else importlib.import_module(name)
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise InputError(f"--plugin {name}: there is no such file or module.") from None
        file = path.name if is_file else f"{name.rpartition('.')[2]}.py"
        raise InputError(f"--plugin {name} raised {describe(error, file).rstrip('.')}.") from error


def _run_file(path: Path) -> ModuleType:
    # Under a name of its own, since the file may be called env.py or random.py.
    name = "optmm_plugin_" + re.sub(r"\W", "_", path.stem)
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path.resolve())
    exec(compile(path.read_bytes(), module.__file__, "exec"), vars(module))
    return module
