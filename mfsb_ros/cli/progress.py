"""Progress on a terminal. Short work and redirected output show none."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def showing(title: str) -> Iterator[Callable[[str | float], None]]:
    """Yield a function that takes a line of news, or the share that is done."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from tqdm import tqdm

    with tqdm(
        desc=title, total=1.0, delay=0.3, leave=False, miniters=0, bar_format="{desc} [{elapsed}]"
    ) as bar:

        def show(news: str | float) -> None:
            if isinstance(news, str):
                bar.set_description_str(f"{title}: {news}", refresh=False)
            else:
                bar.bar_format = "{l_bar}{bar}| {elapsed}<{remaining}"
                bar.n = min(news, 1.0)
            bar.update(0)

        yield show
