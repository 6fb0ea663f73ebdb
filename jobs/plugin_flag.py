"""`--plugin`, which every command takes."""

import shlex
from typing import Annotated, Any

import optmm
from jobs.run_flags import Command, flag, with_flags

PluginFlag = Annotated[
    list[str] | None,
    flag("--plugin", "FILE_OR_MODULE", "Python code that declares your own parts. Repeatable."),
]


def with_plugin_flag(command: Command) -> Command:
    """The command, with the user's plug-ins loaded before it runs."""

    def load(plugin: list[str] | None) -> dict[str, Any]:
        for source in dict.fromkeys(plugin or ()):
            optmm.load_plugin(source)
        return {}

    return with_flags(command, {"plugin": PluginFlag}, load)


def plugin_flags(arguments: list[str]) -> str:
    """Those among a command's arguments, for a command that is to go on with its work."""
    named = [
        argument.removeprefix("--plugin=")
        for before, argument in zip(["", *arguments], arguments, strict=False)
        if before == "--plugin" or argument.startswith("--plugin=")
    ]
    return "".join(f" --plugin {shlex.quote(source)}" for source in named)
