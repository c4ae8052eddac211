"""What is known of a running swarm outside its control loop, from what its controllers say."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from itertools import compress
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from mfsb_ros.control.coordinates import Coordinates
from mfsb_ros.control.estimation.tracked_bodies import BodyStates
from mfsb_ros.control.state import FleetState, Stopped
from mfsb_ros.mission.controller.peers import PeerState
from mfsb_ros.mission.phase import IN_FLIGHT, Phase
from mfsb_ros.mission.status import Status, problems_by_name
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.values import LARGEST
from mfsb_ros.numerics.arrays import Array

_GONE = 2.0  # seconds of silence, after which a sender is forgotten

Value = TypeVar("Value")


class Snapshot(NamedTuple):
    """States ``(robots, n)``, and when they were measured."""

    stamp: float
    states: Array


class _Latest(Generic[Value]):
    """The last value from each sender that has not fallen silent."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._heard: dict[str, tuple[float, Value]] = {}

    def note(self, sender: str, value: Value) -> None:
        self._heard[sender] = self._clock(), value

    def recent(self) -> dict[str, Value]:
        oldest = self._clock() - _GONE
        self._heard = {name: (at, v) for name, (at, v) in self._heard.items() if at >= oldest}
        return {name: value for name, (_, value) in self._heard.items()}


class SwarmMonitor:
    """Keeps the latest statuses, shares and states. ``clock`` gives steady seconds."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._statuses = _Latest[tuple[float, Status]](clock)  # each with its stamp
        self._shares = _Latest[PeerState](clock)
        self._arrays = _Latest[Snapshot](clock)

    def note_status(self, stamp: float, status: Status) -> None:
        """Keep a controller's status."""
        self._statuses.note(status.controller, (stamp, status))

    def note_share(self, share: PeerState) -> None:
        """Keep what a controller says of its robots."""
        self._shares.note(share.controller, share)

    def note_array(self, snapshot: Snapshot) -> None:
        """Keep the states of ideal agents."""
        self._arrays.note("states", snapshot)

    @property
    def statuses(self) -> dict[str, Status]:
        """The status of each controller that is heard."""
        return {name: status for name, (_, status) in self._statuses.recent().items()}

    @property
    def problems(self) -> dict[str, str]:
        """What those controllers say is wrong, by name."""
        return problems_by_name(line for s in self.statuses.values() for line in s.problems)

    @property
    def robots(self) -> FleetState:
        """The robots of all controllers that are heard."""
        return FleetState.join([peer.robots for peer in self._peers()])

    @property
    def names(self) -> list[str]:
        """The names of ``robots``."""
        return [name for peer in self._peers() for name in peer.names]

    @property
    def bodies(self) -> BodyStates:
        """The tracked bodies, as the first controller by name sees them."""
        peers = self._peers()
        return peers[0].bodies if peers else BodyStates()

    @property
    def array(self) -> Snapshot | None:
        """The array of states, if there is one."""
        return self._arrays.recent().get("states")

    def stopped(self, fleet: Fleet | None) -> Stopped:
        """Return where robots and tracked bodies stand that will not make way."""
        radius = fleet.each("radius").max() if fleet else 0.0
        return self.robots.stopped().joined(self.bodies.standing(radius))

    def measure(self, scenario: Scenario) -> Snapshot:
        """Return the states of the healthy robots; there may be none."""
        if stamps := [peer.stamp for peer in self._peers()]:
            robots = self.robots
            states = Coordinates(scenario).states(robots.positions, robots.velocities)
            return Snapshot(max(stamps), states[robots.healthy])
        stamp, rows = self.array or (0.0, np.zeros((0, 1)))
        return Snapshot(stamp, rows[(np.abs(rows) < LARGEST).all(axis=1)])

    def flight(self, stamp: float) -> Status | None:
        """Return the status of a mission in flight, with ``elapsed`` brought up to ``stamp``."""
        for sent, status in self._statuses.recent().values():
            if status.phase in IN_FLIGHT:
                since = 0.0 if status.phase == Phase.PAUSED else stamp - sent
                return replace(status, elapsed=max(status.elapsed + since, 0.0))
        return None

    def present(self, fleet: Fleet | None) -> Fleet | None:
        """Return the robots of ``fleet`` whose states ``measure`` gives, in that order."""
        names = list(compress(self.names, self.robots.healthy.tolist()))
        if fleet is None or not names or fleet.named(names).sum() < len(names):
            return fleet
        return fleet.reordered(names)

    def _peers(self) -> list[PeerState]:
        return [share for _, share in sorted(self._shares.recent().items())]
