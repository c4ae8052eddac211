"""The simulator's stamps on a machine that holds it up."""

import numpy as np
import ros_graph  # noqa: F401 (it skips these tests without ROS)
from support import HOP

# isort: split
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry

from mfsb_ros.nodes.runtime.base import seconds_of

SPEED = 0.5
STALLING = """
import itertools, runpy, time
from mfsb_ros.simulation.fleet import FleetSimulation

def advance(self, seconds, steps=itertools.count(1), advance=FleetSimulation.advance):
    advance(self, seconds)
    if next(steps) % 5 == 0:
        time.sleep(0.3)

FleetSimulation.advance = advance
runpy.run_module("mfsb_ros.nodes.simulator", run_name="__main__")
"""


def test_a_slow_step_does_not_look_like_a_jump(graph):
    fleet = graph.file("fleet.json", {"defaults": {"max_speed": SPEED}, "robots": 1})
    scenario = graph.file("hop.json", HOP)
    parameters = "-p", f"fleet:={fleet}", "-p", f"scenario:={scenario}"
    graph.fork("simulator", "-c", STALLING, "--ros-args", *parameters)
    command = TwistStamped()
    command.twist.linear.x = SPEED
    publisher = graph.node.create_publisher(TwistStamped, "/r0/cmd_vel", 1)
    graph.node.create_timer(0.05, lambda: publisher.publish(command))
    heard = graph.listen(Odometry, "/r0/odom")
    graph.until(lambda: sum(state.twist.twist.linear.x > SPEED / 2 for state in heard) > 15)

    positions = [(state.pose.pose.position.x, state.pose.pose.position.y) for state in heard]
    moves = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    assert moves.max() > 0.1
    assert (moves < SPEED * np.diff([seconds_of(state) for state in heard]) + 0.02).all()
