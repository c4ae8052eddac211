"""Keep a command from writing over a file that it reads."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from mfsb_ros.errors import InputError
from mfsb_ros.files.disk import PathLike, beside
from mfsb_ros.files.document import read_document


def check_outputs(outputs: Iterable[PathLike | None], inputs: Sequence[str]) -> None:
    """Refuse an output that is a folder, one of the ``inputs``, or a file that they name."""
    existing = []
    for output in (os.fspath(path) for path in outputs if path):
        if os.path.isdir(output):
            raise InputError("is a folder; give the name of a file", file=output)
        if os.path.isfile(output):
            existing.append(output)
    if not existing:
        return
    for file in _files_read(inputs):
        if output := next(filter(file.samefile, existing), ""):
            raise InputError(
                "is an input of this run, and would be overwritten; write elsewhere", file=output
            )


def _files_read(inputs: Sequence[str]) -> Iterator[Path]:
    """Yield the inputs and the files that they name, such as a table, or a map and its image."""
    waiting = [Path(name) for name in inputs if os.path.isfile(name)]
    seen = set()
    while waiting:
        file = waiting.pop()
        if file.resolve() in seen:
            continue
        seen.add(file.resolve())
        yield file
        for text in _values_in(file):
            with suppress(InputError):
                waiting.append(beside(file.parent, text, ""))


def _values_in(file: Path) -> Iterator[str]:
    """Yield the texts that the keys of a YAML or JSON file have. Any other file has none."""
    if file.suffix.lower() not in (".yaml", ".yml", ".json", ""):
        return
    with suppress(InputError):
        waiting = [read_document(file)]
        while waiting:
            value = waiting.pop()
            if isinstance(value, dict):
                yield from (item for item in value.values() if isinstance(item, str))
                waiting += value.values()
            elif isinstance(value, list):
                waiting += value
