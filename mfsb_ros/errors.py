"""The three ways a request fails: bad input, no solution, or a solver that gave up."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager


class MfsbError(Exception):
    """The base of this package's errors, and the error of a request that the nodes refuse.

    It prints as ``file: key: cause``, without the parts that are empty.

    Attributes:
        cause: What is wrong, in words.
        key: The key or the argument that is at fault, such as ``target[1].spread``. It may be
            empty.
        file: The file that is at fault. It may be empty.
    """

    exit_code = 1

    def __init__(self, cause: str, key: str = "", file: str = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.key = key
        self.file = file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.cause) if part)


class InputError(MfsbError, ValueError):
    """A file or an argument is malformed, missing or too large. ``mfsb`` then exits with 2."""

    exit_code = 2


class InfeasibleError(MfsbError):
    """The scenario is well formed, and has no solution. ``mfsb`` then exits with 3."""

    exit_code = 3


class SolverError(MfsbError):
    """No solver produced a plan that passes its own check. ``mfsb`` then exits with 1."""


@contextmanager
def under_key(key: str) -> Iterator[None]:
    """Prefix ``key`` to errors raised inside, unless they already name another file."""
    try:
        yield
    except MfsbError as error:
        if error.file:
            raise
        if key and error.key and not error.key.startswith("["):
            error.key = f"{key}.{error.key}"
        else:
            error.key = key + error.key
        raise


@contextmanager
def in_file(path: str | os.PathLike[str]) -> Iterator[None]:
    """Name ``path`` in errors raised inside, unless they already name a file."""
    try:
        yield
    except MfsbError as error:
        error.file = error.file or os.fspath(path)
        raise
