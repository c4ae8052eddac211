"""The walls of routes that were written by hand."""

from __future__ import annotations

import numpy as np
from scipy.linalg import null_space

from mfsb_ros.geometry.outlines import corners, position_walls
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.route import Wall
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.plotting.figures.scenes.framing import gaussian_extremes
from mfsb_ros.plotting.figures.scenes.scene import Scene
from mfsb_ros.plotting.figures.style import WALL

_INSTANTS = 5  # of a wall's window, whose Gaussians set how large it is drawn


class WallOutlines:
    """Each is a line in 2-D and a rectangle in 3-D, where the swarm passes it."""

    def __init__(self, plan: PlanData) -> None:
        self._outlines = [(wall, _outline(plan, wall)) for wall in position_walls(plan.scenario)]

    def __len__(self) -> int:
        return len(self._outlines)

    def draw(self, scene: Scene, time: float | None = None) -> None:
        """Draw those in force at ``time``, or all."""
        lines = [line for wall, line in self._outlines if time is None or wall.applies(time)]
        scene.lines(lines, colors=WALL, linewidths=2.5)


def _outline(plan: PlanData, wall: Wall) -> Array:
    normal = wall.normal[list(plan.scenario.position_indices)]
    along = null_space(normal[None])
    passing = map(plan.mixture, np.linspace(*(wall.during or (0.0, plan.horizon)), _INSTANTS))
    points = [gaussian_extremes(plan.scenario, now.means, now.covariances) for now in passing]
    reach = np.vstack(points) @ along
    box = corners(reach.min(axis=0), reach.max(axis=0))
    if len(box) == 4:
        box = box[[0, 1, 3, 2, 0]]
    return normal * wall.offset / (normal @ normal) + box @ along.T
