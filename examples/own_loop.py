"""Drive eight wheeled robots into a triangle, in a control loop of your own.

Put your own simulator or drivers in the place of ``drive``. This needs no ROS:

    python examples/own_loop.py
"""

import sys

import numpy as np

import mfsb_ros

RATE = 20  # Hz


def drive(poses, commands):
    """Return the poses one period later. Each command is in its robot's own frame."""
    yaws = poses[:, 2]
    speeds = commands[:, 0]
    turn_rates = commands[:, 2]
    rates = np.column_stack([speeds * np.cos(yaws), speeds * np.sin(yaws), turn_rates])
    return poses + rates / RATE


body = {"platform": "diff_drive", "radius": 0.1, "max_speed": 0.5, "max_turn_rate": 2.5}
fleet = mfsb_ros.load_fleet({"robots": 8, "defaults": body})
scenario = mfsb_ros.load_scenario(
    {
        "initial": "measured",
        "target": {"polygon": [[3, 0], [5, 1.5], [3, 3]]},
        "obstacles": [{"circle": {"center": [1.5, 1.5], "radius": 0.4}}],
        "horizon": "auto",
    }
)

poses = np.array([[0.0, 0.4 * row, 0.0] for row in range(len(fleet))])  # x, y and yaw
at_rest = np.column_stack([poses[:, :2], np.zeros((len(fleet), 2))])  # x, y, vx and vy
plan = mfsb_ros.solve(scenario, fleet=fleet, states=at_rest)

controller = mfsb_ros.Controller(plan, fleet, rate=RATE)
time_limit = 2 * plan.horizon + 60  # a controller never gives up by itself
t = 0.0
while controller.phase != "arrived" and t < time_limit:
    poses = drive(poses, controller.step(t, poses))
    t += 1 / RATE

# The phase speaks only for the healthy robots, so look at the missing ones too.
status = controller.status
if status.phase != "arrived" or status.missing:
    sys.exit(f"not there: {', '.join(status.late + status.missing)}; {'; '.join(status.problems)}")
print(f"all {status.robots} arrived in {t:.1f} s, and the plan promised {plan.horizon:.1f} s")
