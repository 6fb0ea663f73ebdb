"""Finds the records in parsed JSON, wherever an API has put them, and flattens each to a row."""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from env.data.roles import names_a_role
from env.data.tables import limits
from env.data.tables.nested_names import side_in

Row = dict[str | int, str | None]
"""By dotted name, or by position where a record is a bare array."""

# A key that is data and no field's name: a date, a number or a contract's symbol.
_DATUM = re.compile(r"-?\d(?!\d?[a-z]?\. )|[A-Z].*(\d{5}|\d[A-Z]{3}\d\d)")
_NUMBERING = re.compile(r"^\d\d?[a-z]?\. ")
_NUMBER = re.compile(r"\d{1,8}(\.\d*)?")
_TICKER = re.compile(r"[A-Z^][A-Z\d./=_-]*")
_FEWEST_ROLES_OF_A_RECORD = 3


@dataclass
class Records:
    """Rows, and the values that stand beside them and hold for them all."""

    rows: list[Row] = field(default_factory=list)
    context: Row = field(default_factory=dict)

    def cells(self) -> int:
        return sum(map(len, self.rows))

    def names(self) -> set[str | int]:
        return {name for row in self.rows[:50] for name in row}

    def whole_rows(self, **labels: str) -> list[Row]:
        """The rows with their context written into each, ready to be joined to others."""
        shared: Row = {f"group.{name}": value for name, value in self.context.items()}
        shared.update(labels)
        if len(shared) * len(self.rows) > limits.MAX_JSON_CELLS:
            raise limits.TooManyCellsError
        return [row | shared for row in self.rows] if shared else self.rows


@dataclass
class _Parts:
    """What an object holds at any depth, by dotted name."""

    scalars: Row = field(default_factory=dict)
    vectors: dict[str, Any] = field(default_factory=dict)
    """Arrays of plain values, and maps of them from an index."""
    collections: dict[str, Any] = field(default_factory=dict)


def find_records(node: Any, is_item: bool = False) -> Records:
    """The largest collection of records in a JSON value, joined to any others like it.

    An object that `is_item` of a collection and holds none of its own is a record itself.

    >>> find_records({"spot": "9", "data": [{"strike": "8", "quote": {"bid": "1"}}]})
    Records(rows=[{'strike': '8', 'quote.bid': '1'}], context={'spot': '9'})
    """
    if isinstance(node, list):
        if not _holds_containers(node):
            return Records([dict(enumerate(node))] if is_item and node else [])
        if is_item and not isinstance(node[0], list | dict):  # a row with an array in a cell
            return Records([{i: v for i, v in enumerate(node) if not isinstance(v, list | dict)}])
        items = [find_records(item, is_item=True) for item in node]
        if len(items) == 1:
            return items[0]
        return Records([row for item in items for row in item.whole_rows()])
    if not isinstance(node, dict):
        return Records()
    if _is_keyed_by_data(node) and _holds_containers(node.values()):
        return _from_map(node)
    parts = _Parts()
    _take_apart(node, "", parts)
    found = _main_collection(parts) if parts.vectors or parts.collections else Records()
    if is_item and (not found.rows or _is_a_record(parts.scalars, found)):
        only_empty_lists = [] in parts.vectors.values() and not _is_a_record(parts.scalars, found)
        return Records([] if only_empty_lists and len(parts.scalars) < 4 else [parts.scalars])
    return Records(found.rows, parts.scalars | found.context)


def _take_apart(node: dict[str, Any], prefix: str, parts: _Parts) -> None:
    for key, value in node.items():
        name = prefix + _unnumbered(key)
        if isinstance(value, list) and len(value) == 1 and _holds_only_vectors(value[0]):
            value = value[0]
        if not isinstance(value, list | dict):
            parts.scalars[name] = value
        elif isinstance(value, dict) and not _is_keyed_by_data(value):
            _take_apart(value, name + ".", parts)
        elif _holds_containers(value.values() if isinstance(value, dict) else value):
            parts.collections[name] = value
        else:
            parts.vectors[name] = value


def _main_collection(parts: _Parts) -> Records:
    found = {name: find_records(value) for name, value in parts.collections.items()}
    found |= _from_vectors(parts.vectors)
    found = {name: records for name, records in found.items() if records.rows}
    if not found:
        return Records()
    main = max(found, key=lambda name: found[name].cells())
    names = found[main].names()
    alike = [
        name
        for name, records in found.items()
        if len(names & records.names()) > len(names | records.names()) / 2
        and (name == main or 0 not in names or _label(name))
    ]
    if len(alike) < 2 and not side_in(main):
        joined = found[main]
    else:
        joined = Records([row for name in alike for row in found[name].whole_rows(**_label(name))])
    return _with_header(joined, parts) if 0 in names else joined


def _label(name: str) -> dict[str, str]:
    """What a list's name says of its records: that they are calls, or are of one ticker."""
    if side := side_in(name):
        return {"list.type": side}
    last = name.rpartition(".")[2]
    return {"list.symbol": last} if _TICKER.fullmatch(last) else {}


def _from_vectors(vectors: dict[str, Any]) -> dict[str, Records]:
    """Vectors of one length are the columns of a table. Calls and puts each have their own."""
    tables: dict[str, dict[str, Any]] = {}
    for name, vector in vectors.items():
        size = "indexed" if isinstance(vector, dict) else len(vector)
        side = side_in(name) if "." in name else None
        tables.setdefault(f"{side or ''} {size}", {})[name] = vector
    found = {}
    for title, columns in tables.items():
        rows: dict[str | int, Row] = {}
        for name, vector in columns.items():
            name = name.rpartition(".")[2] if side_in(title) else name
            for index, value in vector.items() if isinstance(vector, dict) else enumerate(vector):
                rows.setdefault(index, {})[name] = value
        if title.endswith("indexed"):
            found[title] = Records([row | _index(str(index)) for index, row in rows.items()])
        elif len(columns) > 1:
            found[title] = Records(list(rows.values()))
    return found


def _from_map(node: dict[str, Any]) -> Records:
    """Records under their times or their symbols, or under their expiries and then strikes."""
    rows: list[Row] = []
    for key, value in node.items():
        records = find_records(value, is_item=True)
        is_a_group = isinstance(value, list) and _holds_containers(value)
        is_a_group |= len(records.rows) > 1 or bool(records.context)
        of_options = any(side_in(str(name)) for name in records.names())
        if _NUMBER.fullmatch(key) and (is_a_group or of_options) and len(key.split(".")[0]) < 8:
            label: Row = {"key.strike": key}
        elif key[0].isdigit() and is_a_group:
            label = {"key.expiry": re.sub(r"(?<=^\d{4}-\d\d-\d\d):\d+$", "", key)}
        else:
            label = _index(key)
        for row in records.whole_rows():
            if "key.expiry" in label and "key.index" in row:
                row["key.strike"] = row.pop("key.index")
            rows.append(row | label)
    return Records(rows)


def _index(key: str) -> Row:
    kind = "index" if _NUMBER.fullmatch(key) else "time" if key[:1].isdigit() else "symbol"
    return {f"key.{kind}": key}


def _with_header(records: Records, parts: _Parts) -> Records:
    """Bare arrays under the names that stand beside them, as in pandas' `split` orient."""
    width = sum(isinstance(name, int) for name in records.names())
    described = (
        [item.get("name") for item in value if isinstance(item, dict)]
        for value in parts.collections.values()
    )
    for names in (*parts.vectors.values(), *described):
        are_words = all(isinstance(name, str) and not _DATUM.match(name) for name in names)
        if len(names) == width and are_words and len(set(names)) == width:
            by_position: dict[str | int, str] = dict(enumerate(map(str, names)))
            rows: list[Row] = [
                {by_position.get(name, name): value for name, value in row.items()}
                for row in records.rows
            ]
            if len(index := parts.vectors.get("index", ())) == len(rows):
                rows = [row | _index(str(key)) for row, key in zip(rows, index, strict=True)]
            return Records(rows, records.context)
    return records


def _is_a_record(scalars: Row, inner: Records) -> bool:
    """Whether an object's arrays are mere details of it, such as a book's depth."""
    own = sum(_names_a_role(name) for name in scalars if "." not in str(name))
    inner_roles = sum(_names_a_role(str(name).rpartition(".")[2]) for name in inner.names())
    are_details = len(inner.rows) < 5 and inner.cells() < len(scalars) and inner_roles < 3
    return are_details or (own >= _FEWEST_ROLES_OF_A_RECORD and own > inner_roles)


def _holds_containers(values: Any) -> bool:
    return any(isinstance(value, list | dict) for value in values)


def _holds_only_vectors(node: Any) -> bool:
    return isinstance(node, dict) and all(
        isinstance(value, list) and not _holds_containers(value) for value in node.values()
    )


def _is_keyed_by_data(node: dict[str, Any]) -> bool:
    return bool(node) and all(map(_DATUM.match, node))


@lru_cache(maxsize=4096)
def _unnumbered(key: str) -> str:
    return _NUMBERING.sub("", key)


_names_a_role = lru_cache(maxsize=4096)(names_a_role)
