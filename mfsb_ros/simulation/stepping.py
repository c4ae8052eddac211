"""What the simulator node plays, one period at a time, for ideal agents."""

from __future__ import annotations

import numpy as np

from mfsb_ros.control.commands import Commands, command_headings
from mfsb_ros.control.coordinates import Coordinates
from mfsb_ros.control.estimation.estimator import Readings
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Indices
from mfsb_ros.numerics.vectors import rotate
from mfsb_ros.simulation.agents import Agents
from mfsb_ros.simulation.robots import Reporter
from mfsb_ros.simulation.scoring.scores import Recorder
from mfsb_ros.simulation.swarm import fly_tick


class SwarmSimulation:
    """Ideal agents. They stand still, noise and all, until their first command."""

    def __init__(self, plan: PlanData, count: int, seed: int, rate: float) -> None:
        self._plan = plan
        self._rate = rate
        self.agents = Agents(plan.scenario.dynamics, plan.start, count, seed)
        self.commands = np.zeros((count, plan.scenario.dynamics.input_size))
        self.recorder = Recorder(plan, self.agents.states)
        self.begun = False

    @property
    def period(self) -> float:
        """The length of the next step."""
        if self._rate:
            return 1 / self._rate
        leg = self._plan.locate(self.agents.time + 1e-9)[0]
        return self._plan.legs[leg].step

    @property
    def progress(self) -> float:
        """The share of the plan that has been flown."""
        return min(round(self.agents.time / self._plan.horizon, 9), 1.0)

    def advance(self, seconds: float) -> None:
        """Move under the present commands."""
        self.begun = self.begun or bool(self.commands.any())
        if self.begun:
            recorder = self.recorder if self.progress < 1 else None
            fly_tick(self.agents, recorder, self.commands, seconds)

    def readings(self, reporter: Reporter, stamp: float) -> Readings:
        """Return the agents' states as those of robots that never turn."""
        positions, velocities = Coordinates(self._plan.scenario).vectors(self.agents.states)
        return reporter.report(stamp, positions, np.zeros(len(positions)), velocities)

    def command(self, fleet: Fleet, robots: Indices, commands: Commands) -> None:
        """Take some robots' commands."""
        vectors = rotate(commands.linear, command_headings(fleet, np.zeros(len(fleet)))[robots])
        self.commands[robots] = np.nan_to_num(
            vectors[:, : self.commands.shape[1]], posinf=0.0, neginf=0.0
        )
