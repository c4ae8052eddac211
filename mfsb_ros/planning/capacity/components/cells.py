"""A target as a mixture for bodies: compact cells, each with a whole number of robots."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mfsb_ros.geometry.floor.distances import distance_fields, floor_distances
from mfsb_ros.geometry.floor.free_space import FreeSpace
from mfsb_ros.geometry.shapes.clusters import Clusters, clustered
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.planning.capacity.components.slots import Slots

MOST_BRIDGES = 200
_ALWAYS = 8  # bridges that any fleet may have; otherwise half as many as robots
_SHARE = 0.22  # components at each end for each robot; that leaves some to split at a wall
_FEWEST_COMPONENTS = 3
_MOST_COMPONENTS = 64


def component_count(robots: int, *, each: bool) -> int:
    """Return how many components an end of so many ``robots`` has; one for ``each``, or fewer."""
    if each or robots <= _ALWAYS:
        return robots
    return int(np.clip(round(_SHARE * robots), _FEWEST_COMPONENTS, _MOST_COMPONENTS))


def components(points: Array, free: FreeSpace, *, each: bool) -> Clusters:
    """Return the components of an end whose robots stand at ``points``.

    A transport plan between two such ends has fewer pairs than they have components together.
    """
    bridges = int(np.clip(len(points) // 2, _ALWAYS, MOST_BRIDGES))
    return clustered(points, component_count(len(points), each=each), (bridges + 1) // 2, free.grid)


@dataclass(frozen=True, eq=False)
class Cells:
    """The components of a target, and the distance to each from anywhere on the floor."""

    slots: Slots
    clusters: Clusters  # of the slots
    free: FreeSpace
    nodes: Indices  # (cells,): where each centre is on the lattice
    fields: Array  # (cells, nodes of the lattice): the metres to each centre

    @classmethod
    def of(cls, slots: Slots, free: FreeSpace, *, each: bool) -> Cells:
        """Return the cells of some ``slots``; one for ``each`` slot, or fewer."""
        return cls._with_fields(slots, components(slots.positions, free, each=each), free)

    @classmethod
    def _with_fields(cls, slots: Slots, clusters: Clusters, free: FreeSpace) -> Cells:
        if free.lattice is None:
            return cls(slots, clusters, free, np.zeros(0, np.int64), np.zeros((0, 0), np.float32))
        nodes = free.lattice.attach(clusters.centres)
        return cls(slots, clusters, free, nodes, distance_fields(free.lattice, nodes))

    def by_entry(self) -> Cells:
        """Return these cells, split so that each lies in one entry of the target."""
        keys = self.clusters.labels + len(self) * self.slots.entries
        labels = np.unique(keys, return_inverse=True)[1]
        positions = self.slots.positions
        if labels.max() + 1 == len(self):
            return self
        parts = (positions[labels == cell] for cell in range(labels.max() + 1))
        centres = [part[np.square(part - part.mean(axis=0)).sum(axis=1).argmin()] for part in parts]
        return self._with_fields(self.slots, Clusters(labels, np.array(centres)), self.free)

    def __len__(self) -> int:
        return len(self.clusters.centres)

    def lengths(self, points: Array) -> Array:
        """Return the metres from ``points`` ``(points, d)`` to each centre, ``(points, cells)``."""
        return floor_distances(self.free.lattice, self.fields, self.clusters.centres, points)
