"""Turn loose input into checked numbers and read-only arrays."""

from __future__ import annotations

import numbers
import re
import reprlib
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from mfsb_ros.errors import InputError
from mfsb_ros.numerics.arrays import Array

# Squares and cubes of anything larger overflow inside the solvers.
LARGEST = 1e30
_TYPED = 1e-6  # the error in a correlation that the rounding of typed digits may cause
_WORD = "[A-Za-z_][A-Za-z0-9_]*"
ROS_NAME = re.compile(f"/?{_WORD}(/{_WORD})*")


def as_typed(value: float) -> str:
    """Return a number with all its digits, to quote it in an error."""
    return str(value).removesuffix(".0")


def text(value: Any, key: str) -> str:
    """Return a short name."""
    if not isinstance(value, str) or not 0 < len(value) <= 200 or not value.isprintable():
        raise InputError(f"expected 1 to 200 printable letters, got {reprlib.repr(value)}", key)
    return value


def topic(value: Any, key: str) -> str:
    """Return a name that ROS allows for a topic."""
    if not isinstance(value, str) or not ROS_NAME.fullmatch(value) or "__" in value:
        raise InputError(
            f"gives the topic {value!r}; ROS allows letters, digits and single underscores "
            "between slashes, with no digit first",
            key,
        )
    return value


def number(value: Any, key: str) -> float:
    """Return a finite real number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"expected a number, got {reprlib.repr(value)}", key)
    if not abs(cast(float, value)) < LARGEST:
        raise InputError(f"must be finite and below {LARGEST:g}, got {reprlib.repr(value)}", key)
    return float(value)


def positive(value: Any, key: str, *, or_zero: bool = False) -> float:
    """Return a number above zero."""
    result = number(value, key)
    if result < 0 or (result == 0 and not or_zero):
        raise InputError(
            f"must be {'0 or more' if or_zero else 'above 0'}, got {as_typed(value)}", key
        )
    return result


def integer(value: Any, key: str, low: int, high: int) -> int:
    """Return a whole number in ``[low, high]``."""
    # Not as a float, which would round a large one.
    if not number(value, key).is_integer() or not low <= int(value) <= high:
        raise InputError(f"must be a whole number from {low} to {high}, got {as_typed(value)}", key)
    return int(value)


def risk(value: Any, key: str) -> float:
    """Return a probability of failure. From one half up, a chance constraint changes sides."""
    result = number(value, key)
    if not 0 < result < 0.5:
        raise InputError(
            f"must be a probability above 0 and below 0.5 (1% is 0.01), got {as_typed(value)}", key
        )
    return result


def choice(value: Any, key: str, options: Sequence[str]) -> str:
    """Return one of ``options``."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"must be one of {', '.join(options)}; got {reprlib.repr(value)}", key)
    return value


def array(value: Any, key: str, shape: tuple[int | None, ...]) -> Array:
    """Return a finite, read-only copy of the given shape; ``None`` is any length from 1 up."""
    try:
        raw = np.asarray(value)
    except ValueError:
        raise InputError("its rows have different lengths", key) from None
    if raw.dtype.kind not in "iuf":
        raise InputError(f"expected numbers, got {reprlib.repr(value)}", key)
    fits = raw.ndim == len(shape) and all(
        size > 0 if wanted is None else size == wanted
        for size, wanted in zip(raw.shape, shape, strict=True)
    )
    if not fits:
        raise InputError(f"expected {_describe(shape)}, got {_describe(raw.shape)}", key)
    result = np.array(raw, dtype=np.float64, order="C")
    bad = ~(np.abs(result) < LARGEST)
    if bad.any():
        where = np.argwhere(bad)[0].tolist()
        raise InputError(f"entry {where} is {result[bad][0]}, and must be finite", key)
    result.flags.writeable = False
    return result


def covariance(value: Any, key: str, size: int) -> Array:
    """Return a symmetric positive semidefinite matrix, forgiving the rounding of typed digits."""
    matrix = array(value, key, (size, size))
    spread = np.sqrt(np.abs(np.diag(matrix)))
    spread[spread == 0] = spread.max() or 1.0
    correlation = matrix / np.outer(spread, spread)
    skew = np.abs(correlation - correlation.T)
    if skew.max() > _TYPED:
        row, column = np.unravel_index(skew.argmax(), skew.shape)
        raise InputError(
            f"is not symmetric: entry [{row}, {column}] is {as_typed(matrix[row, column])} "
            f"and entry [{column}, {row}] is {as_typed(matrix[column, row])}",
            key,
        )
    if np.linalg.eigvalsh(correlation)[0] < -_TYPED:
        lowest = np.linalg.eigvalsh(matrix)[0]
        raise InputError(f"is not positive semidefinite: it has the eigenvalue {lowest:.3g}", key)
    return (matrix + matrix.T) / 2


def assign(frozen: object, **fields: Any) -> None:
    """Store checked values on a frozen dataclass, from its ``__post_init__``."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)


def _describe(shape: tuple[int | None, ...]) -> str:
    if not shape:
        return "a single number"
    if len(shape) == 1:
        return "a list of numbers" if shape[0] is None else f"a list of {shape[0]} numbers"
    sizes = " x ".join("any" if size is None else str(size) for size in shape)
    return f"a {'matrix' if len(shape) == 2 else 'list of matrices'} of shape {sizes}"
