"""The usual recipe: match robots to goals each second, descend a distance field, avoid by ORCA.

ORCA is that of the RVO2 library, through the package ``pyrvo``.
"""

import numpy as np
import pyrvo
import shapely
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from benchmarks.race.jobs import ROBOT
from benchmarks.race.plant import PERIOD, capped

PITCH = 0.12  # metres between the nodes of a distance field
MARGIN = 0.1  # metres that robots try to keep free
LOOK = 4  # nodes down the field, that a robot heads for
LEVER = 0.15  # metres ahead of the axle, where wheels follow a velocity


class Rival:
    def __init__(self, job):
        self.job = job
        self.goals = job.goals @ [1, 1j]
        left, bottom, right, top = job.floor.bounds
        grid = np.mgrid[left:right:PITCH, bottom:top:PITCH].reshape(2, -1).T
        nodes = grid[shapely.contains_xy(job.free.buffer(-ROBOT["radius"]), *grid.T)]
        cramped = ~shapely.contains_xy(job.free.buffer(-ROBOT["radius"] - MARGIN), *nodes.T)
        self.tree = cKDTree(nodes)
        self.nodes = nodes @ [1, 1j]
        a, b = self.tree.query_pairs(2.3 * PITCH, output_type="ndarray").T
        clear = shapely.contains_xy(
            job.free.buffer(-ROBOT["radius"] / 2), *(nodes[a] + nodes[b]).T / 2
        )
        penalties = np.where(cramped, 1.5, 0.0)
        costs = np.abs(self.nodes[a] - self.nodes[b]) * (1 + penalties[a] + penalties[b])
        graph = sparse.csr_matrix((costs[clear], (a[clear], b[clear])), (len(nodes),) * 2)
        roots = self.tree.query(job.goals)[1]
        self.lengths, self.next = dijkstra(graph, False, roots, return_predecessors=True)
        self.next[np.arange(len(roots)), roots] = roots

        self.orca = pyrvo.RVOSimulator()
        self.orca.set_time_step(PERIOD)
        self.orca.set_agent_defaults(
            2.0, 12, 1.0, 0.6, ROBOT["radius"] + MARGIN / 2, ROBOT["max_speed"]
        )
        for start in job.starts.tolist():
            self.orca.add_agent(start)
        for part in shapely.get_parts(job.free):
            for ring in shapely.get_rings(shapely.geometry.polygon.orient(part, -1)):
                self.orca.add_obstacle(ring.coords[:-1])
        self.orca.process_obstacles()
        self.poses = np.pad(job.starts, ((0, 0), (0, 1)))
        self.silence = np.full(len(roots), np.inf)
        self.taken = np.arange(len(roots))
        self.rng = np.random.default_rng(0)
        self.ticks = 0

    def step(self, _, poses):
        heard = ~np.isnan(poses[:, 0])
        self.poses[heard] = poses[heard]
        self.silence = np.where(heard, 0.0, self.silence + PERIOD)
        alive = self.silence < 0.5
        self.ticks += 1
        wishes = self.wishes(alive, rematch=self.ticks % round(1 / PERIOD) == 1)
        for robot, (pose, wish) in enumerate(zip(self.poses, wishes, strict=True)):
            self.orca.set_agent_position(robot, pose[:2].tolist())
            self.orca.set_agent_pref_velocity(robot, [wish.real, wish.imag])
            self.orca.set_agent_max_speed(robot, ROBOT["max_speed"] if alive[robot] else 0.0)
        self.orca.do_step()
        velocities = (self.orca.get_agent_velocity(robot) for robot in range(len(poses)))
        own = np.array([complex(v.x, v.y) for v in velocities]) * np.exp(-1j * self.poses[:, 2])
        turns = own.imag / LEVER if self.job.platform == "diff_drive" else np.zeros(len(own))
        return np.column_stack([own.real, own.imag, turns])

    def wishes(self, alive, *, rematch):
        nodes = self.tree.query(self.poses[:, :2])[1]
        places = self.poses[:, :2] @ [1, 1j]
        if rematch:
            costs = np.minimum(self.lengths[:, nodes[alive]].T, 1e3) ** 2
            self.taken[alive] = linear_sum_assignment(costs)[1]
        for _ in range(LOOK):
            nodes = np.maximum(self.next[self.taken, nodes], 0)
        rest = self.goals[self.taken] - places
        wishes = np.where(np.abs(rest) < 0.4, 1.5 * rest, 10 * (self.nodes[nodes] - places))
        shake = 0.01 * self.rng.standard_normal((len(rest), 2)) @ [1, 1j]  # parts a perfect tie
        return np.where(alive, capped(wishes, ROBOT["max_speed"]) + shake, 0)
