"""The watchdog's decision: which robots to send a stop to."""

from __future__ import annotations


class CommandTimeout:
    """Times are on a steady clock: the watchdog must work when ROS time does not.

    Stops go on for as long as the silence does. A drone needs the stream, and a robot whose
    controller the watchdog never got to hear is stopped all the same.
    """

    def __init__(self, robots: int, timeout: float, now: float) -> None:
        self._timeout, self._heard = timeout, [now] * robots

    def hear(self, robot: int, now: float) -> None:
        """Note a command from anyone but a watchdog."""
        self._heard[robot] = now

    def silent(self, now: float) -> list[int]:
        """Return the robots whose commands have ceased."""
        return [index for index, heard in enumerate(self._heard) if now - heard > self._timeout]
