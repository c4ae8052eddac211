"""How a swarm is drawn: as its plan foresees it, or as it flew, with or without bodies."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.plotting.figures.scenes.framing import gaussian_extremes, target_points
from mfsb_ros.plotting.figures.scenes.scene import Scene
from mfsb_ros.plotting.figures.style import MOST_PATHS, PALETTE, SHAPE, START, WALL, colours
from mfsb_ros.simulation.scoring.leg_ends import leg_ends
from mfsb_ros.simulation.scoring.scores import Bodies, Flight

_FEW = 12  # more ellipses than this hide the swarm
_SPARSE = 60  # agents, up to which their paths are drawn darker
_INSTANTS = 25  # of a leg or a flight, at which all has to fit in the picture
_ELLIPSES = 7  # along each bridge of a still
_TAIL = 0.06  # of a leg, that an animation shows behind each robot


def swarm_of(plan: PlanData, flight: Flight | None) -> SwarmArtist:
    """Return what draws the ``flight``, or else the plan."""
    if flight is None:
        return PlannedFleet(plan) if plan.robots else PlannedAgents(plan)
    if flight.bodies is None:
        return FlownAgents(plan, flight)
    return FlownFleet(plan, flight, flight.bodies)


class SwarmArtist(ABC):
    """Draws a swarm. Its times are the flight's, or the plan's if there is no flight."""

    def __init__(self, plan: PlanData) -> None:
        self.plan = plan
        self.ends = np.array([leg.end for leg in plan.legs])  # infinite for legs never begun
        self._position = list(plan.scenario.position_indices)

    @property
    def duration(self) -> float:
        """The seconds from the start to the end."""
        return float(self.ends[np.isfinite(self.ends)][-1])

    def start_of(self, leg: int) -> float:
        """Return when a leg began."""
        return float(self.ends[leg - 1]) if leg else 0.0

    def plan_time(self, leg: int, time: float) -> float:
        """Return the time in the plan at which as much of the leg is done."""
        planned = self.plan.legs[leg]
        flown = self.start_of(leg), self.ends[leg]
        return float(np.interp(time, flown, (planned.start, planned.end)))

    def extent(self) -> Array:
        """Return positions that span all that is ever drawn."""
        scenario = self.plan.scenario
        points = [target_points(scenario, goal.target) for goal in scenario.goals]
        for leg in self.plan.legs:
            steps = np.linspace(0, leg.steps, _INSTANTS // len(self.ends) + 2).round().astype(int)
            points += [
                gaussian_extremes(scenario, leg.means[:, k], leg.covariances[:, k]) for k in steps
            ]
        return np.vstack(points)

    def final_positions(self, leg: int) -> Array:
        """Return positions that span a leg's target, and the swarm at its end."""
        return target_points(self.plan.scenario, self.plan.scenario.goals[leg].target)

    def draw_target(self, scene: Scene, leg: int) -> None:
        """Draw the target of one leg."""
        scene.target(self.plan.scenario.goals[leg].target)

    @abstractmethod
    def draw_whole(self, scene: Scene) -> None:
        """Draw it from the start to the end."""

    @abstractmethod
    def draw_moment(self, scene: Scene, leg: int, time: float) -> None:
        """Draw it at a ``time`` in a leg."""

    @abstractmethod
    def legend(self) -> list[Any]:
        """Return the keys to what ``draw_whole`` draws."""

    def _bridges(self, leg: int, time: float) -> tuple[Array, Array]:
        """Return the means and the covariances of a leg's bridges at ``time``."""
        planned = self.plan.legs[leg]
        at = np.clip((self.plan_time(leg, time) - planned.start) / planned.step, 0, planned.steps)
        now = planned.moments(self.plan.scenario.dynamics, np.array([at]))
        return now.means[:, 0], now.covariances[:, 0]


class PlannedAgents(SwarmArtist):
    """The Gaussians of a plan for ideal agents."""

    _MEANS_ALPHA = 1.0  # the opacity of the bridges' mean paths

    def draw_target(self, scene: Scene, leg: int) -> None:
        """Draw a shape as it was given, and a few Gaussians as outlines."""
        target = self.plan.scenario.goals[leg].target
        if target.shapes:
            scene.target(target)
        else:
            _outline(scene, target)

    def draw_whole(self, scene: Scene) -> None:
        """Draw the start, each bridge's mean, and where they are few, their ellipses."""
        for index, leg in enumerate(self.plan.legs):
            tints = colours(leg.targets)
            times = np.linspace(leg.start, leg.end, _ELLIPSES + 2)[1:-1]
            if len(leg.weights) <= _FEW and len(self.ends) <= _FEW:
                for now in map(self.plan.mixture, times):
                    scene.gaussians(now.means, now.covariances, colors=tints, linewidths=0.9)
            means = leg.means[..., self._position]
            scene.lines(means, colors=tints, linewidths=0.8, alpha=self._MEANS_ALPHA)
            if index < len(self.ends) - 1 and not self.plan.scenario.goals[index].target.shapes:
                self.draw_target(scene, index)
        _outline(scene, self.plan.start, linestyles=":")

    def draw_moment(self, scene: Scene, leg: int, time: float) -> None:
        """Draw the bridges' ellipses."""
        tints = colours(self.plan.legs[leg].targets)
        scene.gaussians(*self._bridges(leg, time), colors=tints, linewidths=0.9)

    def legend(self) -> list[Any]:
        """Name the start, the target and the plan."""
        outlined = Line2D([], [], color="black", label="target")
        return [
            Line2D([], [], color="black", linestyle=":", label="start"),
            Patch(color=SHAPE, label="target") if self.plan.scenario.target.shapes else outlined,
            Line2D([], [], color=PALETTE[0], label="plan, 2 sigma"),
        ]


class PlannedFleet(SwarmArtist):
    """The paths that a plan foresees: of each robot, or of the middle of each group."""

    def draw_whole(self, scene: Scene) -> None:
        """Draw the paths, and where they end."""
        for leg in self.plan.legs:
            _draw_paths(scene, leg.means[..., self._position], len(self.ends))
        self.draw_moment(scene, len(self.ends) - 1, self.duration)

    def draw_moment(self, scene: Scene, leg: int, time: float) -> None:
        """Draw a dot for each bridge, and an ellipse around that of a group."""
        means, covariances = self._bridges(leg, time)
        count = len(means)
        if count < self.plan.robots:
            scene.gaussians(means, covariances, colors=PALETTE[4], linewidths=0.6)
        scene.robots(means[:, self._position], np.zeros(count), colours(np.zeros(count, int)))

    def legend(self) -> list[Any]:
        """Name the target and the paths."""
        label = "planned paths and places" if self.plan.has_bridge_each else "planned groups"
        paths = Line2D([], [], color=PALETTE[0], marker=".", label=label)
        return [Patch(color=SHAPE, label="target"), paths]


class _Flown(SwarmArtist):
    """A swarm whose paths were recorded."""

    def __init__(self, plan: PlanData, flight: Flight) -> None:
        super().__init__(plan)
        self.ends = leg_ends(plan, flight)
        self._times = flight.times
        self._paths = flight.paths

    def extent(self) -> Array:
        """Return positions that span the plan and the paths."""
        some = self._paths[:: len(self._paths) // _INSTANTS + 1]
        # The frames in which somebody is farthest out.
        outmost = [*self._paths.min(axis=1).argmin(axis=0), *self._paths.max(axis=1).argmax(axis=0)]
        return np.vstack([super().extent(), *some, *self._paths[[*outmost, -1]]])

    def final_positions(self, leg: int) -> Array:
        """Return the points of a leg's target, and the robots if they got that far."""
        target = super().final_positions(leg)
        if np.isinf(self.ends[leg]):
            return target
        return np.vstack([target, self._positions(self.ends[leg])])

    def _positions(self, time: float) -> Array:
        at = float(np.interp(time, self._times, np.arange(len(self._times))))
        before = self._paths[int(at)]
        after = self._paths[int(np.ceil(at))]
        return np.asarray(before + at % 1 * (after - before))


class FlownAgents(_Flown, PlannedAgents):
    """Ideal agents among the Gaussians of their plan, in the colour of the one they end in."""

    _MEANS_ALPHA = 0.25

    def __init__(self, plan: PlanData, flight: Flight) -> None:
        super().__init__(plan, flight)
        target = plan.scenario.target.marginal(self._position)
        ends_in = target.responsibilities(flight.paths[-1]).argmax(axis=1)
        # The Gaussians that were fitted to a shape mean nothing to who drew it.
        self._is_shape = any(goal.target.shapes for goal in plan.scenario.goals)
        self._tints = colours(np.zeros_like(ends_in) if self._is_shape else ends_in)
        self._radii = np.zeros(len(ends_in))

    def draw_whole(self, scene: Scene) -> None:
        """Draw the plan, some of the paths, and all the starts and the ends."""
        super().draw_whole(scene)
        alpha = 0.5 if len(self._tints) <= _SPARSE else 0.16
        paths = self._paths[:, :MOST_PATHS].swapaxes(0, 1)
        scene.lines(paths, colors=self._tints[:MOST_PATHS], linewidths=0.6, alpha=alpha)
        scene.starts(self._paths[0], self._radii)
        scene.robots(self._paths[-1], self._radii, self._tints)

    def draw_moment(self, scene: Scene, leg: int, time: float) -> None:
        """Draw the agents, and the bridges' ellipses unless they would hide a shape."""
        if not self._is_shape:
            super().draw_moment(scene, leg, time)
        scene.robots(self._positions(time), self._radii, self._tints)


class FlownFleet(_Flown):
    """Robots with bodies."""

    def __init__(self, plan: PlanData, flight: Flight, bodies: Bodies) -> None:
        super().__init__(plan, flight)
        self._bodies = bodies
        self._tints = colours(np.zeros(len(bodies.radii), int))

    def extent(self) -> Array:
        """Return the plan and the paths, with room for the bodies."""
        return self._with_bodies(super().extent())

    def final_positions(self, leg: int) -> Array:
        """Return the target and the robots, with room for their bodies."""
        return self._with_bodies(super().final_positions(leg))

    def _with_bodies(self, points: Array) -> Array:
        radius = self._bodies.radii.max()
        under = points - radius
        under[:, 2:] = points[:, 2:]  # or a robot that has landed would push the floor down
        return np.vstack([under, points + radius])

    def draw_target(self, scene: Scene, leg: int) -> None:
        """Draw it so that the bodies do not hide its points."""
        scene.target(self.plan.scenario.goals[leg].target, float(self._bodies.radii.max()))

    def draw_whole(self, scene: Scene) -> None:
        """Draw the paths, and the robots at the start and at the end."""
        _draw_paths(scene, self._paths.swapaxes(0, 1), len(self.ends))
        scene.starts(self._paths[0], self._bodies.radii)
        self.draw_moment(scene, len(self.ends) - 1, self.duration)

    def draw_moment(self, scene: Scene, leg: int, time: float) -> None:
        """Draw the robots, with short tails until the leg ends. Who is lost is known at the end."""
        positions = self._positions(time)
        tints = self._tints
        if time < min(self.ends[leg], self.duration):
            since = time - _TAIL * (self.ends[leg] - self.start_of(leg))
            tails = np.stack([self._positions(t) for t in np.linspace(since, time, 5)], axis=1)
            scene.lines(_some(tails), colors=PALETTE[4], linewidths=0.7)
        if time >= self.duration:
            tints = np.where(self._bodies.alive[:, None], tints, to_rgba_array(WALL))
        scene.robots(positions, self._bodies.radii, tints)

    def legend(self) -> list[Any]:
        """Name the target and the robots."""
        keys = {"target": SHAPE, "start": START, "end": PALETTE[0]}
        if not self._bodies.alive.all():
            keys["lost"] = WALL
        return [Patch(color=colour, label=label) for label, colour in keys.items()]


def _outline(scene: Scene, mixture: Mixture, **style: Any) -> None:
    width = 1.0 if len(mixture) <= _FEW else 0.5
    scene.gaussians(mixture.means, mixture.covariances, colors="black", linewidths=width, **style)


def _some(paths: Array) -> Array:
    """Return as many of a fleet's ``paths`` as can be told apart, from all over it."""
    return paths[np.random.default_rng(0).permutation(len(paths))[:MOST_PATHS]]


def _draw_paths(scene: Scene, paths: Array, legs: int) -> None:
    alpha = 0.8 if len(paths) <= _FEW else max(0.6 / np.sqrt(legs), 0.15)
    scene.lines(_some(paths), colors=PALETTE[4], linewidths=0.5, alpha=alpha)
