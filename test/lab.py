"""Differential drives that a test plays over DDS, with drifting odometry and real localisation.

It shares no code with the simulator. Poses are complex numbers: a place, and a heading of length 1.
"""

import cmath
import math
import time

import numpy as np
from ros_graph import best_effort, latched

# isort: split
from geometry_msgs.msg import (
    Pose,
    PoseArray,
    PoseStamped,
    PoseWithCovarianceStamped,
    TransformStamped,
    Twist,
)
from nav_msgs.msg import OccupancyGrid, Odometry
from tf2_msgs.msg import TFMessage

from mfsb_ros.nodes.runtime.base import header

BODY = {"command": "twist", "radius": 0.1, "max_speed": 0.6, "max_turn_rate": 3, "latency": 0.15}
BODY |= {"state_timeout": 1.5, "max_acceleration": 2}
DRIFT = 0.12  # radians a metre
SOURCES = {
    "amcl": {"correction_topic": "/{name}/amcl_pose"},
    "own_tf": {"state": "tf"},
    "shared_tf": {"state": "tf"},
    "array": {"state": "pose_array"},
    "pose": {"state": "pose"},
}


def pose_of(place, heading):
    pose, half = Pose(), cmath.phase(heading) / 2
    pose.position.x, pose.position.y = place.real, place.imag
    pose.orientation.z, pose.orientation.w = math.sin(half), math.cos(half)
    return pose


def link(stamp, parent, child, place, heading):
    result, pose = TransformStamped(header=header(stamp, parent)), pose_of(place, heading)
    result.child_frame_id, result.transform.rotation = child, pose.orientation
    result.transform.translation.x, result.transform.translation.y = place.real, place.imag
    return result


class Robot:
    def __init__(self, graph, name, source, place):
        self.name, self.source, self.commands = name, source, []
        self.place, self.heading = complex(*place), 1 + 0j
        self.odometry, self.course = 0j, 1j  # it was switched on facing elsewhere
        self.correction, self.corrected = None, complex(math.inf)
        graph.node.create_subscription(Twist, f"/{name}/cmd_vel", self._on_command, 1)

    def _on_command(self, message):
        self.commands[:] = [message]

    def drive(self, seconds):
        for command in self.commands:
            way, turn = command.linear.x * seconds, command.angular.z * seconds
            self.place += way * self.heading * cmath.exp(0.5j * turn)
            self.odometry += way * self.course * cmath.exp(0.5j * turn)
            self.heading *= cmath.exp(1j * turn)
            self.course *= cmath.exp(1j * (turn + DRIFT * abs(way)))

    def localise(self):
        """Like AMCL, it waits for a quarter of a metre."""
        if abs(self.place - self.corrected) < 0.25:
            return False
        turn, self.corrected = self.heading / self.course, self.place
        self.correction = self.place - turn * self.odometry, turn
        return True


class Lab:
    """``sources`` are keys of ``SOURCES``. ``broadcast`` stands in for the publisher on /tf."""

    def __init__(self, graph, sources, places, broadcast=None):
        self.graph, self._publishers, self._broadcast = graph, {}, broadcast
        self.robots = [
            Robot(graph, f"r{i}", *pair) for i, pair in enumerate(zip(sources, places, strict=True))
        ]
        self.path, self.person, self._moved = [], None, time.monotonic()
        listed = [{"name": robot.name} | SOURCES[robot.source] for robot in self.robots]
        self.fleet = {"defaults": BODY, "robots": listed, "margin": 0.15}
        graph.node.create_timer(0.04, self._step)

    @property
    def places(self):
        return np.array([robot.place for robot in self.robots])

    def publish(self, topic, message, qos=None):
        if topic not in self._publishers:
            self._publishers[topic] = self.graph.node.create_publisher(
                type(message), topic, qos or best_effort(10)
            )
        self._publishers[topic].publish(message)

    def show_map(self, *boxes):
        """Publish a floor of 8 by 4 m around the origin, with boxes: left, bottom, right, top."""
        y, x = np.mgrid[-2:2:0.05, -4:4:0.05] + 0.025
        cells = np.zeros(x.shape, np.int8)
        for left, bottom, right, top in boxes:
            cells[(left < x) & (x < right) & (bottom < y) & (y < top)] = 100
        grid = OccupancyGrid(header=header(time.time(), "map"), data=cells.ravel().tolist())
        grid.info.resolution, grid.info.origin = 0.05, pose_of(-4 - 2j, 1)
        grid.info.height, grid.info.width = cells.shape
        self.publish("/map", grid, latched())

    def _step(self):
        now, seconds, self._moved = time.time(), time.monotonic() - self._moved, time.monotonic()
        for robot in self.robots:
            robot.drive(seconds)
            getattr(self, f"_{robot.source}")(robot, now, robot.localise())
        self.path.append(self.places)
        if listed := [pose_of(r.place, r.heading) for r in self.robots if r.source == "array"]:
            self.publish("/poses", PoseArray(header=header(now, "map"), poses=listed))
        if self.person is not None:
            person = PoseStamped(header=header(now, "map"), pose=pose_of(self.person, 1))
            self.publish("/person/pose", person)

    def _amcl(self, robot, now, is_new):
        odometry = Odometry(header=header(now, "odom"))
        odometry.pose.pose = pose_of(robot.odometry, robot.course)
        self.publish(f"/{robot.name}/odom", odometry)
        if is_new:
            pose = PoseWithCovarianceStamped(header=header(now, "map"))
            pose.pose.pose = pose_of(robot.place, robot.heading)
            self.publish(f"/{robot.name}/amcl_pose", pose, latched())

    def _links(self, robot, now, prefix):
        """AMCL dates its transform a second ahead."""
        odom, base = f"{prefix}odom", f"{prefix}base_footprint"
        return [
            link(now + 1, "map", odom, *robot.correction),
            link(now, odom, base, robot.odometry, robot.course),
        ]

    def _own_tf(self, robot, now, _):
        for transform in self._links(robot, now, ""):
            self.publish(f"/{robot.name}/tf", TFMessage(transforms=[transform]))

    def _shared_tf(self, robot, now, _):
        send = self._broadcast or (lambda one: self.publish("/tf", TFMessage(transforms=[one])))
        for transform in self._links(robot, now, f"{robot.name}/"):
            send(transform)

    def _array(self, *_):
        pass

    def _pose(self, robot, now, _):
        pose = PoseStamped(header=header(now, "map"), pose=pose_of(robot.place, robot.heading))
        self.publish(f"/{robot.name}/pose", pose)
