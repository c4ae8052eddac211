"""The paths between the components of one leg, found once for any horizon."""

from __future__ import annotations

import numpy as np

from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.world import World
from mfsb_ros.planning.obstacles.roadmap import Roadmap
from mfsb_ros.planning.obstacles.search import RoadmapPath, Tree, distinct_paths

MAX_PATHS = 3  # the most for one pair of components
_WANTED = 2.5  # standard deviations: the clearance that lets a component pass unsqueezed
_LEAST_SPREAD = 1e-3  # of the extent of the ends, for components that are points
_TIGHTEST = 30  # a passage is closed below the wanted clearance over this
_TREES = 64  # kept at once: each is as large as the roadmap


class PathCache:
    """``start`` and ``end`` are mixtures of positions in the plane."""

    def __init__(self, world: World, start: Mixture, end: Mixture) -> None:
        spreads = [
            np.sqrt(side.weights @ np.abs(np.linalg.eigvalsh(side.covariances)[:, 0]))
            for side in (start, end)
        ]
        ends = np.vstack([start.means, end.means])
        self._wanted = _WANTED * max(*spreads, _LEAST_SPREAD * np.ptp(ends, axis=0).max(), 1e-9)
        self._roadmap = Roadmap.build(world, ends, self._wanted, self._wanted / _TIGHTEST)
        self._sources = len(start)
        self._trees: dict[int, Tree] = {}
        self._paths: dict[tuple[int, int], list[RoadmapPath]] = {}
        arrivals = slice(len(start), len(ends))
        self.lengths = np.array(  # of the cheapest path of each pair; infinite if it has none
            [
                np.where(np.isfinite(tree.costs[arrivals]), tree.lengths[arrivals], np.inf)
                for tree in map(self._tree, range(len(start)))
            ]
        )

    def between(self, source: int, target: int) -> list[RoadmapPath]:
        """Return the paths of one pair, cheapest first."""
        if (source, target) not in self._paths:
            trees = self._tree(source), self._tree(self._sources + target)
            self._paths[source, target] = distinct_paths(
                self._roadmap, *trees, MAX_PATHS, self._wanted
            )
        return self._paths[source, target]

    @property
    def narrowest(self) -> float:
        """The least clearance that the pairs asked for so far must pass, on their widest ways."""
        pairs = (paths for paths in self._paths.values() if paths)
        widest = (max(path.clearance.min() for path in paths) for paths in pairs)
        return float(min(widest, default=np.inf))

    def _tree(self, node: int) -> Tree:
        if node not in self._trees:
            if len(self._trees) == _TREES:
                del self._trees[next(iter(self._trees))]
            self._trees[node] = Tree(self._roadmap, node)
        return self._trees[node]
