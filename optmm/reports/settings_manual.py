"""Generates docs/settings.md from the settings' definitions and the presets.

python -m optmm.reports.settings_manual > docs/settings.md
"""

import inspect
import json
from collections.abc import Iterator, Mapping
from typing import Any

from env.settings.loading import load_settings, preset_names, short_day_settings
from env.settings.section import Section
from optmm.reports.text_tables import markdown_table

_INTRODUCTION = """\
# Settings

A preset gives every value. A TOML file (`--config`) overlays it, and `--set` overlays both. An
unknown key, or a value out of range, is refused before any work starts. A run keeps what it used
in `settings.json`.

```toml
preset = "desk"

[ppo]
epochs = 2
```

That file does the same as `--preset desk --set ppo.epochs=2`. A value after `--set` is TOML, as in
`--set "ppo.learning_rate=[1e-3, 1e-4]"`, or else plain text.

Each table has a column for each preset whose market has that section. `-` marks a key that the
market lacks. `venue` takes its last column on a market with [short days](venue.md#training).

`python -m optmm.reports.settings_manual > docs/settings.md` generates this page.
"""
_BOUNDS = {"exclusiveMinimum": ">", "minimum": "≥", "exclusiveMaximum": "<", "maximum": "≤"}
_BOUNDS |= {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}  # as pydantic names them after a validator
_KINDS = {"boolean": "true or false", "string": "name"}


def settings_manual() -> str:
    """The page's Markdown."""
    names = dict.fromkeys(["paper", "desk", *sorted(preset_names())])
    presets = {name: load_settings(name) for name in names}
    presets["venue, short days"] = load_settings("venue", overrides=short_day_settings("venue"))
    sections: dict[str, dict[str, Section]] = {}
    for preset, settings in presets.items():
        for name, section in settings:
            if name in settings.model_dump():
                sections.setdefault(name, {})[preset] = section
    index = " · ".join(f"[{name}](#{name})" for name in sections)
    return "\n".join([_INTRODUCTION, index + "\n", *map(_section, sections, sections.values())])


def _section(name: str, by_preset: Mapping[str, Section]) -> str:
    about = {preset: inspect.getdoc(section) or "" for preset, section in by_preset.items()}
    table = markdown_table(["Key", *by_preset, "Allowed", "Meaning"], _rows(name, by_preset))
    return f"## {name}\n\n{_by_preset(about)}\n\n{table}"


def _rows(section: str, by_preset: Mapping[str, Section]) -> Iterator[list[str]]:
    schemas = {name: _fields(each) for name, each in by_preset.items()}
    for key in dict.fromkeys(key for fields in schemas.values() for key in fields):
        known = {preset: fields[key] for preset, fields in schemas.items() if key in fields}
        values = [_value(getattr(by_preset[p], key)) if p in known else "-" for p in by_preset]
        allowed = _by_preset({preset: _allowed(field) for preset, field in known.items()})
        meaning = _by_preset({preset: field["description"] for preset, field in known.items()})
        yield [f"`{section}.{key}`", *values, allowed, meaning]


def _fields(section: Section) -> dict[str, Any]:
    """Without those that its market has no use for."""
    fields = section.model_json_schema()["properties"]
    return {key: field for key, field in fields.items() if key in section.model_dump()}


def _by_preset(texts: Mapping[str, str]) -> str:
    """The first preset's text, and then each other text, under the first preset that has it."""
    first, *others = dict.fromkeys(texts.values())
    owners = {text: preset for preset, text in reversed([*texts.items()])}
    others = [f"In `{owners[text]}`: {text}" for text in others]
    return " ".join(" ".join([first, *others]).split())


def _value(value: Any) -> str:
    return "unset" if value is None else f"`{json.dumps(value)}`"


def _allowed(field: Mapping[str, Any]) -> str:
    if "anyOf" in field:
        return " or ".join(_allowed(each) for each in field["anyOf"] if each["type"] != "null")
    if choices := field.get("enum") or ([field["const"]] if "const" in field else []):
        return ", ".join(f"`{choice}`" for choice in choices)
    if "prefixItems" in field:
        return f"{len(field['prefixItems'])} of: {_allowed(field['prefixItems'][0])}"
    if field["type"] == "array":
        return f"list of: {_allowed(field['items'])}"
    bounds = ", ".join(f"{sign} {field[key]:.10g}" for key, sign in _BOUNDS.items() if key in field)
    return f"{_KINDS.get(field['type'], field['type'])} {bounds}".strip()


if __name__ == "__main__":
    print(settings_manual(), end="")
