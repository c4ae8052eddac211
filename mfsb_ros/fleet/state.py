"""All robots of a fleet at one instant, whichever controller drives them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mfsb_ros.mission.state import MissionState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask

PEER_TIMEOUT = 0.5  # seconds after which a silent controller counts as gone
WIDTH = 10  # of a robot's row: position, velocity, ahead, yaw


@dataclass(frozen=True, eq=False)
class Share:
    """What a controller tells the others at each tick."""

    controller: str
    stamp: float
    names: tuple[str, ...]  # of its robots
    rows: Array  # (robots, WIDTH); NaN for a robot never seen
    healthy: Mask
    total: Array  # the sum of its healthy robots' states, in the plan's coordinates
    order: MissionState


class FleetState:
    """``ahead`` is how far the commands already sent will still move each robot."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._index = {robot.name: index for index, robot in enumerate(fleet.robots)}
        self.rows = np.full((len(fleet), WIDTH), np.nan)
        self.positions, self.velocities, self.ahead = (self.rows[:, i : i + 3] for i in (0, 3, 6))
        self.yaws = self.rows[:, 9]
        self.healthy = np.zeros(len(fleet), dtype=bool)
        self.blur = np.zeros(len(fleet))  # metres that a robot may have moved unreported
        self.peers: dict[str, tuple[Share, float, Indices]] = {}  # when it came, and its robots

    @property
    def known(self) -> Mask:
        """Which robots have ever been seen."""
        return np.isfinite(self.rows).all(axis=1)

    def hear(self, now: float, share: Share) -> None:
        """Take in another controller's share. Robots that this fleet lacks are passed over."""
        robots = np.array([self._index.get(name, -1) for name in share.names], dtype=np.int64)
        # A controller that comes back under another name takes over its old entry.
        for name, (_, heard, others) in list(self.peers.items()):
            if now - heard > PEER_TIMEOUT and np.isin(others, robots).all():
                del self.peers[name]
        self.peers[share.controller] = share, now, robots

    def live(self, now: float) -> list[Share]:
        """Return the latest share of each other controller that is not gone."""
        return [
            share for share, heard, _ in self.peers.values() if abs(now - heard) <= PEER_TIMEOUT
        ]

    def update(self, now: float) -> None:
        """Bring the other controllers' robots up to ``now``."""
        for share, heard, robots in self.peers.values():
            ours = (robots >= 0) & np.isfinite(share.rows).all(axis=1)
            mine, age = robots[ours], abs(now - heard)
            self.rows[mine] = share.rows[ours]
            self.healthy[mine] = share.healthy[ours] & (age <= PEER_TIMEOUT)
            # A controller that is cut off stops its robots, and one that died leaves it to
            # watchdogs.
            coasting = np.minimum(age, PEER_TIMEOUT + self._fleet.each("latency")[mine])
            self.blur[mine] = self._fleet.each("max_speed")[mine] * coasting
