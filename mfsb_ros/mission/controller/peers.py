"""The other controllers of a fleet: what they say, and whether they agree with this one."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace

import numpy as np

from mfsb_ros.control.estimation.tracked_bodies import BodyStates
from mfsb_ros.control.guidance.guidance import Census
from mfsb_ros.control.state import FleetState
from mfsb_ros.mission.state import MissionState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.policy.mean_field import StateSum

PEER_TIMEOUT = 0.5  # seconds after which a silent controller counts as gone
CLOCK_TOLERANCE = 2 * PEER_TIMEOUT  # more than any delay that a live controller's messages have


@dataclass(frozen=True, eq=False)
class PeerState:
    """What a controller tells the others at each tick."""

    controller: str
    stamp: float
    names: tuple[str, ...]  # of its robots
    robots: FleetState
    total: Array  # (n,): the sum of its healthy robots' states; empty while nothing moves
    mission: MissionState
    leaving: bool = False
    instance: int = 0
    bodies: BodyStates = field(default_factory=BodyStates)
    census: Census = field(default_factory=Census.none)

    @property
    def state_sum(self) -> StateSum:
        """Its part of the mean field."""
        return StateSum(self.total, int(self.robots.healthy.sum()))


@dataclass(frozen=True, eq=False)
class _Peer:
    state: PeerState
    heard: float
    indices: Indices  # of its robots in the fleet; -1 for one that the fleet lacks

    def is_live(self, now: float) -> bool:
        return abs(now - self.heard) <= PEER_TIMEOUT

    def is_retired(self, retired: Collection[str]) -> bool:
        return all(name in retired for name in self.state.names)

    @property
    def skew(self) -> float:
        return self.state.stamp - self.heard


class Peers:
    """As heard by the controller of the robots marked ``own``."""

    def __init__(self, fleet: Fleet, own: Mask) -> None:
        self._fleet, self._own = fleet, own
        self._index = {robot.name: index for index, robot in enumerate(fleet.robots)}
        self._peers: dict[str, _Peer] = {}

    def __len__(self) -> int:
        return len(self._peers)

    def hear(self, now: float, state: PeerState) -> None:
        """Take in another controller's state."""
        last = self._peers.get(state.controller)
        if last is not None and last.state.names == state.names:
            indices = last.indices
        else:
            indices = np.array([self._index.get(name, -1) for name in state.names], dtype=np.int64)
        # A controller that comes back under another name takes over its old entry.
        for name, peer in list(self._peers.items()):
            if now - peer.heard > PEER_TIMEOUT and np.isin(peer.indices, indices).all():
                del self._peers[name]
        self._peers[state.controller] = _Peer(state, now, indices)

    def live(self, now: float) -> list[PeerState]:
        """Return the latest state of each controller that is not gone."""
        return [peer.state for peer in self._peers.values() if peer.is_live(now)]

    def seen(self, now: float) -> Mask:
        """Return the robots of which a live controller knows the position."""
        seen = np.zeros(len(self._fleet), dtype=bool)
        for peer in self._peers.values():
            seen[peer.indices[(peer.indices >= 0) & peer.state.robots.known]] |= peer.is_live(now)
        return seen

    def censuses(
        self, now: float, is_alongside: Callable[[MissionState], bool]
    ) -> list[tuple[Indices, Census]]:
        """Return the robots and the census of each controller whose mission ``is_alongside``."""
        return [
            (peer.indices, peer.state.census)
            for peer in self._peers.values()
            if peer.is_live(now)
            and len(peer.state.census.cells)
            and (peer.indices >= 0).all()
            and is_alongside(peer.state.mission)
        ]

    def merged(self, now: float, state: FleetState) -> FleetState:
        """Return ``state`` with the other controllers' robots as they are at ``now``."""
        parts = []
        for peer in self._peers.values():
            robots, news = peer.indices, peer.state.robots
            if not (usable := (robots >= 0) & news.known).all():
                robots, news = robots[usable], news[usable]
            # A controller that is cut off stops its robots, and one that died leaves that to
            # the watchdogs. Until then they may go on at full speed.
            longest = PEER_TIMEOUT + self._fleet.each("latency")[robots]
            inflation = self._fleet.each("max_speed")[robots] * np.minimum(
                abs(now - peer.heard), longest
            )
            news = replace(
                news, healthy=news.healthy & peer.is_live(now), inflation=news.inflation + inflation
            )
            parts.append((robots, news))
        return state.patched(parts) if parts else state

    def problems(self, now: float, retired: Collection[str]) -> dict[str, str]:
        """Return what is wrong, by the name of the controller that it concerns."""
        problems = {}
        for name, peer in self._peers.items():
            if peer.is_retired(retired):
                continue
            if not peer.is_live(now):
                problems[name] = (
                    "this controller has fallen silent; its robots are avoided where they were"
                )
            elif abs(peer.skew) > CLOCK_TOLERANCE:
                problems[name] = f"its clock differs from this controller's by {peer.skew:+.2g} s"
        return problems

    def isolation(self, now: float, own: str, retired: Collection[str]) -> str:
        """Return that the controller ``own`` is on the losing side of a split network, or nothing.

        Of two equal sides, that with the first controller by name wins. One that has shut down,
        or whose robots are all retired, is on no side.
        """
        heard = {own: True} | {
            name: peer.is_live(now)
            for name, peer in self._peers.items()
            if not (peer.state.leaving or peer.is_retired(retired))
        }
        ours = sum(heard.values())
        theirs = len(heard) - ours
        if ours > theirs or (ours == theirs and heard[min(heard)]):
            return ""
        return (
            f"cut off: only {ours} of {len(heard)} controllers are heard; if the "
            "others are gone for good, retire their robots"
        )

    def conflict(self, now: float) -> str:
        """Return how another controller contradicts this one, or nothing."""
        for name, peer in self._peers.items():
            if not peer.is_live(now):
                continue
            names, indices = peer.state.names, peer.indices
            if (indices < 0).any():
                return f"{name} drives {names[int(indices.argmin())]}, which this fleet file lacks"
            if self._own[indices].any():
                return f"{name} also drives {names[int(self._own[indices].argmax())]}"
            if abs(peer.skew) > CLOCK_TOLERANCE:
                return f"the clock of {name} differs by {peer.skew:+.2g} s"
        return ""
