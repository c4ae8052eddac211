"""How all readers refuse a file that is too large or damaged."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from mfsb_ros.errors import InputError

MEGABYTE = 2**20


def check_count(count: float, most: int, things: str, key: str = "") -> None:
    """Refuse more than ``most`` of some ``things``, such as ``points``."""
    if count > most:
        raise InputError(f"has more than the limit of {most} {things}", key)


def check_bytes(size: float, most: int, *, unpacked: bool = False) -> None:
    """Refuse more than ``most`` bytes, of a file or of what it holds once it is ``unpacked``."""
    if size > most:
        excess = "unpacks to more" if unpacked else "is larger"
        raise InputError(f"{excess} than the limit of {most // MEGABYTE} MB")


@contextmanager
def refusing(
    *kinds: type[Exception], cause: str, key: str = "", quote: bool = False
) -> Iterator[None]:
    """Turn a library's errors of these ``kinds`` into an ``InputError``, which may ``quote`` them.

    An ``InputError`` passes as it is, although it is a ``ValueError``.
    """
    try:
        yield
    except InputError:
        raise
    except kinds as error:
        detail = f" ({type(error).__name__}: {error})" if quote else ""
        raise InputError(cause + detail, key) from None
