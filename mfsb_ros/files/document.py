"""YAML or JSON as people type it, and the keys of its mappings."""

from __future__ import annotations

import difflib
import json
import re
import reprlib
from collections.abc import Mapping
from typing import Any

import yaml

from mfsb_ros.errors import InputError, in_file
from mfsb_ros.files.disk import PathLike, decode, read_bytes
from mfsb_ros.files.guards import MEGABYTE, check_bytes, check_count

MAX_BYTES = 8 * MEGABYTE
MAX_DEPTH = 32
MAX_VALUES = 1_000_000  # with every alias written out

# Letters to spell that JSON would read as a number or a flag.
_JSON_TEXT = re.compile(r'("text"\s*:\s*)(-?\d[\d.eE+-]*|true|false)(?=\s*[,}])')
_Base: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_Base):
    """Reads scalars as YAML 1.2 does: ``1e-3`` is a number, ``010`` is ten, ``no`` is a word."""

    yaml_implicit_resolvers: dict[str, Any] = {}  # noqa: RUF012

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.lines = re.split("\r\n|[\n\r\x85\u2028\u2029]", text) if "text" in text else []

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        lines: dict[str, int] = {}
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError("a key must be a plain word", f"line {line}")
            if key.value in lines and not getattr(node, "merged", False):
                raise InputError(
                    f"is given twice, on lines {lines[key.value]} and {line}", key.value
                )
            lines[key.value] = line
        return super().construct_mapping(node, deep)

    def flatten_mapping(self, node: Any) -> None:
        # A key may repeat one that '<<' brought in.
        node.merged = getattr(node, "merged", False) or any(k.value == "<<" for k, _ in node.value)
        node.value = [(k, self._as_typed(v) if k.value == "text" else v) for k, v in node.value]
        super().flatten_mapping(node)

    def _as_typed(self, node: Any) -> Any:
        """Return letters to spell as a string, though they look like a number, a flag or a list."""
        start = node.start_mark
        end = node.end_mark
        if isinstance(node, yaml.ScalarNode):
            typed = node.value
        elif node.flow_style and start.line == end.line and self.lines:
            typed = self.lines[start.line][start.column : end.column]
        else:
            return node
        return yaml.ScalarNode("tag:yaml.org,2002:str", typed, start, end) if typed else node


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]{1,30}",
    "float": r"[-+]?((\.[0-9]+|[0-9]+\.?[0-9]*)([eE][-+]?[0-9]+)?|\.(inf|Inf|INF))|\.(nan|NaN|NAN)",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"({_pattern})$"), None)
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))


def read_document(path: PathLike) -> Any:
    """Return the contents of a YAML or JSON file."""
    with in_file(path):
        return parse_document(decode(read_bytes(path, MAX_BYTES)))


def parse_document(text: str) -> Any:
    """Return the value of some YAML or JSON."""
    check_bytes(len(text), MAX_BYTES)
    try:
        _check_size(text)
        if text.lstrip().startswith("{"):
            try:
                return json.loads(_JSON_TEXT.sub(r'\1"\2"', text), object_pairs_hook=_unique)
            except json.JSONDecodeError:
                pass  # YAML may start with a brace too
        documents = [d for d in yaml.load_all(text, _Loader) if d is not None]
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        if mark is None:
            raise InputError(f"is not valid YAML: {error.problem}") from None
        has_tab = any("\t" in line for line in text.split("\n")[mark.line : mark.line + 1])
        cause = "YAML is indented with spaces, not tabs" if has_tab else error.problem
        raise InputError(f"is not valid YAML: {cause}", f"line {mark.line + 1}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"is not valid YAML: {str(error).splitlines()[0]}") from None
    if len(documents) != 1:
        raise InputError("is empty" if not documents else "holds several documents, split by '---'")
    return documents[0]


def mapping(value: Any, schema: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys that have a value, once they are checked against a JSON Schema's."""
    known = list(schema["properties"])
    if not isinstance(value, Mapping):
        raise InputError(f"expected keys such as '{known[0]}:', got {reprlib.repr(value)}")
    for key in value:
        if key not in known:
            near = difflib.get_close_matches(str(key), known, 1)
            near += [name for name in known if name.lower() == str(key).lower()]
            hint = f"did you mean '{near[0]}'?" if near else f"the keys here are {', '.join(known)}"
            raise InputError(f"is not a known key; {hint}", str(key)[:80])
    given = {key: item for key, item in value.items() if item is not None}
    for key in schema.get("required", ()):
        if key not in given:
            raise InputError("is missing", key)
    return given


def top_mapping(value: Any, schema: Mapping[str, Any], version: int) -> dict[str, Any]:
    """Like ``mapping``, for a whole file of this kind that is no newer than ``version``."""
    if isinstance(value, Mapping):
        if any(isinstance(v, Mapping) and "ros__parameters" in v for v in value.values()):
            raise InputError(
                f"is a ROS parameter file, not a {schema['title']}; give the file that its "
                f"'{schema['title']}' parameter names"
            )
        if value.get("version") not in (None, *range(1, version + 1)):
            raise InputError(
                f"is {reprlib.repr(value['version'])}, and this release reads up to {version}",
                "version",
            )
    return mapping(value, schema)


def items(value: Any, key: str, most: int) -> list[Any]:
    """Return a list of at most ``most`` entries; a lone mapping is a list of one."""
    entries = [value] if isinstance(value, Mapping) else value
    if not isinstance(entries, list | tuple):
        raise InputError(f"expected a list, got {reprlib.repr(value)}", key)
    if len(entries) > most:
        raise InputError(f"has {len(entries)} entries, above the limit of {most}", key)
    return list(entries)


def is_list(value: Any) -> bool:
    """Return whether a value is a list, or what a mapping from Python may have in place of one."""
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def one_of(given: Mapping[str, Any], keys: tuple[str, ...]) -> str:
    """Return which of ``keys`` is given; there must be exactly one."""
    found = [key for key in keys if key in given]
    if len(found) > 1:
        raise InputError(f"cannot be given together with '{found[0]}'", found[1])
    if not found:
        raise InputError(f"needs one of the keys {', '.join(keys)}")
    return found[0]


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise InputError("is given twice", key)
        result[key] = value
    return result


def _check_size(text: str) -> None:
    """Walk the events before building anything: depth and aliases can exhaust any machine."""
    sizes: dict[str, int] = {}
    open_nodes: list[tuple[str | None, int]] = []
    count = 0
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append((event.anchor, count))
            sizes[event.anchor or ""] = MAX_VALUES  # until it closes: it must not hold itself
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, began = open_nodes.pop()
            sizes[anchor or ""] = count - began
            continue
        count += sizes.get(event.anchor or "", 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(open_nodes) > MAX_DEPTH:
            raise InputError(f"is nested deeper than the limit of {MAX_DEPTH} levels")
        check_count(count, MAX_VALUES, "values, aliases included")
