"""Steer a thousand ideal agents around an obstacle, and split them between two targets.

Ideal agents are points without bodies, as in the paper. This needs no ROS:

    python examples/ideal_agents.py
"""

import numpy as np

import mfsb_ros

# A scenario has the keys of a scenario file. Lengths are in metres.
scenario = mfsb_ros.load_scenario(
    {
        "initial": {"position": [-6, 0], "spread": 0.5},
        "target": [
            {"position": [6, 2], "spread": 0.4, "weight": 0.4},
            {"position": [6, -2], "spread": 0.4, "weight": 0.6},
        ],
        "obstacles": [{"circle": {"center": [0, 0], "radius": 1.5}}],
        "risk": 0.01,  # at most 1% of the swarm is in the obstacle at any instant
        "horizon": 15,
    }
)
plan = mfsb_ros.solve(scenario)

# The plan is a feedback law, for any number of agents. A state is x, y, vx and vy.
states = plan.mixture(0.0).sample(3, np.random.default_rng(0))
print("the first accelerations of three agents:", plan.control(0.0, states).round(2).tolist())

scores = mfsb_ros.simulate(plan, agents=1000, seed=0).scores
print(f"{scores.arrived:.1%} arrived, split as {np.round(scores.target_shares, 2)}")
print(f"{scores.worst_risk:.1%} were in the obstacle at the worst instant")
print(f"the mean cost was {scores.flown_cost:.2f}, and the plan's bound is {plan.cost_bound:.2f}")
