"""Along which path each bridge goes, and when: a passage lets only so many bodies through."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mfsb_ros.geometry.floor.free_space import FreeSpace
from mfsb_ros.geometry.neighbours import pairs_within
from mfsb_ros.geometry.obstacles.clearance import clearances
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import root
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.planning.capacity.components.cells import Cells
from mfsb_ros.planning.capacity.components.groups import Groups
from mfsb_ros.planning.capacity.routing.pace import Pace
from mfsb_ros.planning.capacity.routing.reservations import Convoy, Reservation, ReservationTable
from mfsb_ros.planning.capacity.routing.trajectories import Trajectory, straightened, timed

_EARLY = 4.0  # headways by which a bridge sets out early, so that a door never stands idle
_CLOSE = 1.2  # spacings; a slot with four others this near lies inside a packed crowd
_PACKING = 0.6  # of the time to drive across that crowd
_LOOSE = 1.0  # spacings more for each robot abreast in a large group
_RIM = 3**0.5  # standard deviations from the middle of an even spread to its edge


class Traffic(NamedTuple):
    """The trajectory of each bridge, and when it is done."""

    trajectories: list[Trajectory]
    speeds: Array  # at which its slowest robot cruises
    finishes: Array  # seconds until its last robot is at the target
    packing: float  # and seconds more, for all, in which they close up in a dense target


def plan_traffic(
    groups: Groups,
    cells: Cells,
    pace: Pace,
    velocities: Array,
    sigmas: float,
    progress: Callable[[str], None],
) -> Traffic:
    """Route the ``groups``, which start with these ``velocities`` ``(bridges, d)``.

    Where it can, each keeps so many ``sigmas`` of its tightest packing from the obstacles.
    """
    free, sizes = cells.free, groups.sizes
    pace = pace.slowest(groups.robots)
    layers = _layers(np.vstack([groups.start.means, groups.end.means]), groups, free.stacking)
    abreast = np.sqrt(np.maximum(sizes / layers, 1.0))
    # A few can close ranks at a corner. Many would jam there, so they keep their driving distances.
    spacings_wide = abreast - 1 + _LOOSE * np.maximum(abreast - 3, 0.0)
    wanted = free.standing + sigmas * spacings_wide * free.spacing / 12**0.5
    convoys = [
        Convoy(*row) for row in zip(sizes / layers, pace.speeds, pace.headways, wanted, strict=True)
    ]
    paths, reservations = _paths(groups, cells, convoys, progress)
    pace = pace._replace(speeds=pace.speeds_along(paths))
    stretches = _stretches(groups, cells, paths)
    trajectories = []
    finishes = np.zeros(len(sizes))
    for index, (path, reservation) in enumerate(zip(paths, reservations, strict=True)):
        trajectory = timed(
            path, pace.speeds[index], pace.accelerations[index], velocities[index], free.spacing
        )
        needed = stretches[index] / pace.speeds[index]
        trajectory = trajectory.lasting(max(trajectory.times[-1], needed))
        wait = reservation.wait
        early = min(wait, _EARLY * pace.headways[index])
        trajectories.append(trajectory.delayed(wait - early, early, reservation.queue))
        finishes[index] = trajectories[-1].times[-1] + min(reservation.passing / 2, wait)
    return Traffic(trajectories, pace.speeds, finishes, _packing(cells, pace.speeds.min()))


def _packing(cells: Cells, speed: float) -> float:
    """Return the seconds that robots need where they stand too close for another to pass."""
    slots = to_3d(cells.slots.positions)
    spacing = cells.free.spacing
    neighbours = np.bincount(pairs_within(slots, _CLOSE * spacing).ravel(), minlength=len(slots))
    return _PACKING * float(np.sqrt(np.count_nonzero(neighbours >= 4))) * spacing / speed


def _paths(
    groups: Groups, cells: Cells, convoys: list[Convoy], progress: Callable[[str], None]
) -> tuple[list[Array], list[Reservation]]:
    """Return the corners of each bridge's path, and its reservation."""
    free = cells.free
    lattice = free.lattice
    starts, ends = groups.start.means, groups.end.means
    paths = list(np.stack([starts, ends], axis=1))
    reservations = [Reservation(np.zeros(0, np.int64), 0.0, 1.0, 0.0)] * len(paths)
    wanted = np.array([convoy.clearance for convoy in convoys])
    if lattice is None or _are_open(starts, ends, wanted, free):
        return paths, reservations
    firsts, lasts = lattice.attach(starts), lattice.attach(ends)
    speeds = np.array([convoy.speed for convoy in convoys])
    due = (cells.fields[groups.cells, firsts] / speeds).max()
    table = ReservationTable(lattice, free.spacing, wanted.max())
    for done, index in enumerate(np.argsort(groups.ranks, kind="stable")):
        progress(f"reserving the path of bridge {done + 1} of {len(paths)}")
        field = cells.fields[groups.cells[index]]
        reservations[index] = table.reserve(firsts[index], lasts[index], field, convoys[index], due)
        nodes = lattice.nodes[reservations[index].nodes]
        paths[index] = straightened(starts[index], nodes, ends[index], free, wanted[index])
    return paths, reservations


def _are_open(starts: Array, ends: Array, wanted: Array, free: FreeSpace) -> bool:
    """Return whether each straight line has the ``wanted`` clearance, or that of its ends."""
    along, first, last = (
        clearances(free.grid, a, b, wanted.max())
        for a, b in ((starts, ends), (starts, starts), (ends, ends))
    )
    needed = np.maximum(0.9 * np.min([wanted, first, last], axis=0), free.passing)
    return bool((along >= needed).all())


def _layers(means: Array, groups: Groups, stacking: float) -> float:
    """Return how many drones pass one spot at a time, above one another."""
    if means.shape[1] < 3:
        return 1.0
    within = (groups.start.covariances + groups.end.covariances)[:, 2, 2].mean() / 2
    return max(2 * float(np.sqrt(means[:, 2].var() + within)) / stacking, 1.0)


def _stretches(groups: Groups, cells: Cells, paths: list[Array]) -> Array:
    """Return the most metres that a robot of each group drives, as it closes up or spreads out."""
    change = np.linalg.norm(
        root(groups.end.covariances) - root(groups.start.covariances), 2, (1, 2)
    )
    stretches = np.zeros(len(paths))
    for index, path in enumerate(paths):
        moves = np.diff(path, axis=0)
        lengths = np.linalg.norm(moves, axis=1)
        behind = np.sort(groups.lengths[groups.robots == index])
        beyond = np.sort(cells.slots.positions[groups.slots == index] @ moves[-1])[::-1]
        extra = behind + beyond / (lengths[-1] + 1e-12)
        stretches[index] = lengths.sum() + extra.max() - extra.mean()
    return np.hypot(stretches, _RIM * change)
