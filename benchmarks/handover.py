"""The risk of ideal agents whose goal changes, when planning takes five seconds."""

from itertools import chain, repeat

import numpy as np

import mfsb_ros
from mfsb_ros.files.examples import locate
from mfsb_ros.mission.controller.array_controller import ArrayController
from mfsb_ros.mission.planner.handover import Handover
from mfsb_ros.mission.planner.jobs import GoalRequest, Job
from mfsb_ros.simulation.agents import Agents

DELAY = 5.0  # seconds that each plan takes
PERIOD = 0.1


def worst_risk(plan, asked, position, agents=1000):
    """Send the swarm to ``position`` at the share ``asked`` of the horizon.

    Return the largest share that is in an obstacle from then on, and the share that arrives.
    """
    controller = ArrayController("controller", PERIOD, "weighted", True, 0)
    controller.load("old", controller.prepare(plan))
    swarm = Agents(plan.scenario.dynamics, plan.start, agents, 0)
    risks = []

    def fly(seconds):
        for _ in range(round(seconds / PERIOD)):
            list(swarm.advance(controller.tick(1 + swarm.time, swarm.states), PERIOD, 1))
            risks.append(plan.scenario.world.blocks(swarm.states[:, :2]).mean())

    def solve(states):
        return Job("newton", None).send(plan.scenario, GoalRequest(position=position), states)

    fly(asked * plan.horizon)
    risks.clear()
    for expected in chain([0.0], repeat(DELAY)):  # at first, the planner expects no delay
        handover = Handover.after(expected, controller.status(), plan)
        stamp = controller.now
        states = swarm.states
        fly(DELAY)
        if not handover.is_missed(controller.status()) and (new := handover.planned(solve, states)):
            break
    controller.load("new", controller.prepare(new), "old", stamp, handover.time)
    fly(new.horizon + DELAY)
    assert controller.status().plan == "new"
    return max(risks), float(np.mean(new.scenario.target.distances(swarm.states).min(axis=1) < 5))


def handover():
    """A new goal in `warehouse`, at several moments, for 5,000 agents."""
    plan = mfsb_ros.solve(mfsb_ros.load_scenario(locate("warehouse", "scenarios")))
    for asked in 0.1, 0.55, 1.2:
        risk, arrived = worst_risk(plan, asked, (3.1, 2.6), 5000)
        yield {
            "new goal at (% of the horizon)": round(100 * asked),
            "in an obstacle at one instant (%)": round(100 * risk, 2),
            "not arriving (%)": round(100 * (1 - arrived), 2),
        }
