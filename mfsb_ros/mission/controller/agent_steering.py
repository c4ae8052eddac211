"""What both controllers of ideal agents do with their states: command them, and judge them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mfsb_ros.mission.controller.base import BaseController
from mfsb_ros.mission.progress import Progress
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.policy.agents import AgentPolicy
from mfsb_ros.policy.arrival import agents_arrived

_JUDGED = 1000  # agents that progress is estimated from


class AgentSteering(BaseController[AgentPolicy]):
    """Points need no guidance and no safety filter: they get the plan's own commands."""

    def _steer(self, policy: AgentPolicy, driven: Mask, *, is_flying: bool) -> Array:
        """Return the commands ``(agents, m)``: the policy's, or else those that brake.

        Agents that are not ``driven`` get zeros.
        """
        commands = np.zeros((len(driven), policy.plan.scenario.dynamics.input_size))
        if not driven.any():
            return commands
        rows = slice(None) if driven.all() else driven  # a slice makes no copy
        states = self._states(policy).states[rows]
        if is_flying:
            field = self._measure_mean_field(policy, states)
            bridges = self._bridges(policy, len(driven))
            held = None if bridges is None else bridges[:, rows]
            commands[rows] = policy.commands(self.time, states, self._rng, held, field)
        else:
            commands[rows] = policy.brake(self.time, states)
        return commands

    def _judged(self, policy: AgentPolicy, progress: Progress) -> Progress:
        states, present = self._states(policy)
        bridges = self._bridges(policy, len(present))
        judged = np.flatnonzero(present)[:: math.ceil(present.sum() / _JUDGED)]
        states = states[judged]
        held = None if bridges is None else bridges[:, judged]
        positions = states[:, policy.plan.scenario.position_indices]
        arrived = float(agents_arrived(policy.plan, positions).mean())
        return replace(
            progress,
            arrived=arrived,
            strayed=float(policy.strayed(self.time, states, held).mean()),
            remaining=100 * (1 - arrived),
            on_time=progress.overtime < 0,
        )
