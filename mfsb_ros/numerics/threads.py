"""Share work that releases the interpreter's lock among threads."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_MOST_THREADS = 4  # more would only wait for the interpreter's lock


def in_parallel(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Yield the result of ``work`` on each of ``items``, in order.

    The first is done alone, on this thread. It compiles the kernels and builds the indices that
    the others share.
    """
    yield work(items[0])
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    try:
        yield from pool.map(work, items[1:])
    finally:
        pool.shutdown(cancel_futures=True)


def in_halves(work: Callable[[slice], None], count: int, *, pays: bool) -> None:
    """Call ``work`` on slices that cover ``count`` items: on two at once, if that ``pays``."""
    if not pays or count < 2 or (os.cpu_count() or 1) < 2:
        work(slice(None))
        return
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(work, slice(count // 2, None))
        work(slice(count // 2))
        other.result()
