"""Share a loop of compiled calls between two cores."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

_FEWEST = 8  # calls; for fewer, starting a thread costs more than it gains


def in_halves(work: Callable[[range], None], count: int) -> None:
    """Call ``work`` on the even and on the odd indices below ``count``, side by side."""
    if count < _FEWEST:
        work(range(count))
        return
    with ThreadPoolExecutor(1) as pool:
        odd = pool.submit(work, range(1, count, 2))
        work(range(0, count, 2))
        odd.result()
