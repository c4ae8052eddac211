"""Which problems are worth telling, and which of them are news."""

from __future__ import annotations

import re

_COMING_UP = 3.0  # seconds in which nodes and robots find each other
_FORGOTTEN = 10.0  # seconds of absence, after which a problem that comes back is news again
_FIGURES = re.compile(r"[-+]?\b\d[\d.e+-]*")  # these change while a problem stays the same


class ProblemLog:
    """Times are on a steady clock."""

    def __init__(self) -> None:
        self._seen: dict[tuple[str, str], tuple[float, float]] = {}  # when first, and when last
        self._told: set[tuple[str, str]] = set()

    def sift(
        self, now: float, problems: dict[str, str], *, starting: bool
    ) -> tuple[dict[str, str], list[str]]:
        """Return the problems to show, by name, and the names of those that are news.

        While the system is ``starting``, a problem must last before it is shown.
        """
        self._seen = {key: at for key, at in self._seen.items() if now - at[1] < _FORGOTTEN}
        self._told &= self._seen.keys()
        shown, news = {}, []
        for name, text in problems.items():
            key = name, _FIGURES.sub("", text)
            first = self._seen.get(key, (now,))[0]
            self._seen[key] = first, now
            if key in self._told or not starting or now - first >= _COMING_UP:
                shown[name] = text
                if key not in self._told:
                    news.append(name)
                self._told.add(key)
        return shown, news
