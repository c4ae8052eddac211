"""The compile settings and the small-matrix loops that all compiled kernels share.

The matrices here have a handful of rows, so a call into BLAS would cost more than the work.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from mfsb_ros.numerics.arrays import Array

COMPILING = "compiling, which is needed only once after installing"

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use, cached on disk. NaN and infinity keep their meaning."""
    return _compiled(function, {"reassoc", "contract"})


def small_kernel(function: Function) -> Function:
    """Like ``kernel``, for sums of a few terms: vectorised, they compile and run more slowly."""
    return _compiled(function, {"contract"})


def _compiled(function: Function, fastmath: set[str]) -> Function:
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": fastmath,
        "no_cfunc_wrapper": True,  # none is passed as a pointer, and each takes time
    }
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # a read-only install, and no home folder to cache in
        return cast(Function, numba.njit(**options)(function))


class _Announcer(event.Listener):
    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._thread = threading.get_ident()
        self._told = False

    def on_start(self, _: Any) -> None:
        if not self._told and threading.get_ident() == self._thread:
            self._told = True
            self._tell(COMPILING)

    def on_end(self, _: Any) -> None:
        pass


def announcing(tell: Callable[[str], None]) -> AbstractContextManager[Any]:
    """Return a context in which this thread calls ``tell`` once, if it has to compile."""
    return event.install_listener("numba:compile", _Announcer(tell))


@kernel
def copy(matrix: Array, out: Array) -> None:
    """``out[:] = matrix``. Numba takes seconds to compile that, for its error message's sake."""
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            out[row, column] = matrix[row, column]


@small_kernel
def multiply(left: Array, right: Array, out: Array) -> None:
    """``out = left @ right``. Each layout of the arrays, such as a ``.T`` view, compiles anew."""
    for row in range(left.shape[0]):
        for column in range(right.shape[1]):
            total = 0.0
            for inner in range(left.shape[1]):
                total += left[row, inner] * right[inner, column]
            out[row, column] = total


@small_kernel
def congruence(outer: Array, inner: Array, half: Array, out: Array) -> None:
    """``out = outer @ inner @ outer.T`` for a symmetric ``inner``, by way of ``half``."""
    multiply(outer, inner, half)
    for row in range(len(outer)):
        for column in range(row + 1):
            total = 0.0
            for index in range(len(inner)):
                total += half[row, index] * outer[column, index]
            out[row, column] = out[column, row] = total


@kernel
def cholesky(matrix: Array) -> bool:
    """Overwrite the lower triangle with its factor. Return False unless positive definite."""
    for column in range(len(matrix)):
        inverse = 0.0
        for row in range(column, len(matrix)):
            total = matrix[row, column]
            for inner in range(column):
                total -= matrix[row, inner] * matrix[column, inner]
            if row == column:
                if not total > 0.0:
                    return False
                inverse = 1.0 / math.sqrt(total)
            matrix[row, column] = total * inverse
    return True


@kernel
def invert(matrix: Array, out: Array) -> bool:
    """Invert a positive definite ``matrix``, destroying it. Return False if it is not one."""
    if not cholesky(matrix):
        return False
    size = len(matrix)
    for row in range(size):
        inverse = 1.0 / matrix[row, row]
        for column in range(row):
            total = 0.0
            for inner in range(column, row):
                total += matrix[row, inner] * matrix[inner, column]
            matrix[row, column] = -total * inverse
        matrix[row, row] = inverse
    for row in range(size):
        for column in range(row + 1):
            total = 0.0
            for inner in range(row, size):
                total += matrix[inner, row] * matrix[inner, column]
            out[row, column] = out[column, row] = total
    return True
