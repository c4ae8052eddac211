"""When a controller ticks, and whether its clock can be believed."""

from __future__ import annotations

import math

_JUMP = 0.5  # seconds; more than any scheduling hiccup
_FASTEST = 50.0  # times real time, for a simulated clock
_BACKLOG = 30.0  # seconds of a simulated clock that may come late, and then all at once
_LATE = 3.0  # times real time, at which it may have run while it was not heard
_CATCH_UP = 1.0  # seconds within which the late messages come
_RESTARTED = 5.0  # seconds from its zero, within which a simulated clock that was reset is heard

# In periods:
_SOONEST = 0.7  # between two ticks, so that fast states do not raise the rate without bound
_ANSWERED = 0.6  # the longest that a state waits, which leaves the rest for the tick itself
_LATEST = 1.15  # a little late, so that states which come at this very rate set the beat
_STALLED = 2.0  # of steady time: commands must go on when a simulated clock stands still
_SHORTEST_STALL = 0.1  # seconds


class ClockWatch:
    """Compares a clock with the machine's steady one."""

    def __init__(self, simulated: bool) -> None:
        self._simulated = simulated
        self._now = self._steady = self._credit = 0.0

    def is_reset(self, jump: float) -> bool:
        """Return whether the last ``jump`` was that of a simulator which has begun anew."""
        return self._simulated and jump < 0 and self._now < _RESTARTED

    def advance(self, now: float, steady: float, step: float = 0.0) -> float:
        """Note both clocks, and return by how much the first has jumped since last time, or 0.

        A simulated clock may stand still, run fast, move by one ``step`` in no time, or make up
        for messages that were held up.
        """
        moved, passed, known = now - self._now, steady - self._steady, bool(self._now)
        self._now, self._steady = now, steady
        if not known:  # a simulated clock, too, reads zero until it is first heard
            return 0.0
        if self._simulated:
            allowed = self._credit + _FASTEST * passed
            if moved > 0:
                left = self._credit * math.exp(-passed / _CATCH_UP) - moved
            else:
                left = self._credit + _LATE * passed
            self._credit = min(max(left, 0.0), _BACKLOG)
            return 0.0 if -_JUMP < moved < _JUMP + 2 * step + allowed else moved
        return moved if abs(moved - passed) > _JUMP else 0.0


class TickScheduler:
    """Ticks about once a ``period``, and answers every state well within one."""

    def __init__(self, period: float, *, eager: bool) -> None:
        self._period, self._soonest = period, 0.0 if eager else _SOONEST * period
        self._ticked = self._ticked_steady = -math.inf
        self._looked, self._fresh = math.inf, 0
        self._waiting = math.inf  # since when a state has gone unanswered

    def note_states(self, now: float, fresh: int) -> None:
        """Note that ``fresh`` states are waiting for a tick."""
        # A state may have come at any time since the last look, during a tick too.
        self._waiting = min(self._waiting, self._looked, now) if fresh else math.inf
        self._looked, self._fresh = now, fresh

    def is_due(self, now: float, steady: float, expected: int) -> bool:
        """Return whether to tick, given that ``expected`` robots send states."""
        since = abs(now - self._ticked)
        return (
            (self._fresh >= max(expected, 1) and since >= self._soonest)
            or now - self._waiting >= _ANSWERED * self._period
            or since >= _LATEST * self._period
            or steady - self._ticked_steady >= max(_STALLED * self._period, _SHORTEST_STALL)
        )

    def note_tick(self, now: float, steady: float) -> None:
        """Note that all states have been answered."""
        self._ticked, self._ticked_steady, self._waiting = now, steady, math.inf
