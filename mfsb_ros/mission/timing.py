"""When a controller ticks, and whether its clock can be believed."""

from __future__ import annotations

import math

_JUMP = 0.5  # seconds
_FASTEST = 50.0  # times real time, for a simulated clock


class ClockWatch:
    """Compares a clock with the machine's steady one."""

    def __init__(self, simulated: bool) -> None:
        self._simulated = simulated
        self._last: tuple[float, float] | None = None

    def jump(self, now: float, steady: float, step: float = 0.0) -> float:
        """Return by how much the clock has jumped since the last call, or 0.

        A simulated clock may stand still, run fast, or move by one ``step`` in no time.
        """
        last, self._last = self._last, (now, steady)
        if last is None or not last[0]:  # a simulated clock reads zero until it is first heard
            return 0.0
        moved, passed = now - last[0], steady - last[1]
        if self._simulated:
            return moved if not -1e-6 < moved < _JUMP + 2 * step + _FASTEST * passed else 0.0
        return moved if abs(moved - passed) > _JUMP else 0.0


class Cadence:
    """Ticks at least once a ``period``, and answers every state well within one."""

    def __init__(self, period: float, *, eager: bool) -> None:
        self._period, self._least = period, 0.0 if eager else 0.7 * period
        self._ticked = self._ticked_steady = -math.inf
        self._looked = math.inf
        self._waiting = math.inf  # since when a state has gone unanswered

    def is_due(self, now: float, steady: float, fresh: int, expected: int) -> bool:
        """Return whether to tick now that ``fresh`` of the ``expected`` states have come."""
        # A state may have come at any time since the last look, during a tick too.
        self._waiting = min(self._waiting, self._looked, now) if fresh else math.inf
        self._looked = now
        since = abs(now - self._ticked)
        due = (
            (fresh >= max(expected, 1) and since >= self._least)
            or now - self._waiting >= 0.6 * self._period
            # A little late, so that states which come at this very rate set the beat.
            or since >= 1.15 * self._period
            # The stream of commands must not break when a simulated clock stands still.
            or steady - self._ticked_steady >= max(2 * self._period, 0.1)
        )
        if due:
            self._ticked, self._ticked_steady, self._waiting = now, steady, math.inf
        return due
