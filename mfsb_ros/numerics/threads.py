"""Share work that releases the interpreter's lock between two threads."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor


def in_halves(work: Callable[[slice], None], count: int, *, pays: bool) -> None:
    """Call ``work`` on slices that cover ``count`` items: on two at once, if that ``pays``."""
    if not pays or count < 2 or (os.cpu_count() or 1) < 2:
        work(slice(None))
        return
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(work, slice(count // 2, None))
        work(slice(count // 2))
        other.result()
