"""Two robots that a test plays over DDS, under a real controller."""

import math
import time

from ros_graph import best_effort
from support import HOP, solved

# isort: split
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from rosgraph_msgs.msg import Clock

from mfsb_ros.nodes.convert.commands import command_of
from mfsb_ros.nodes.convert.states import Reading, fill
from mfsb_ros.nodes.runtime.base import header

ROBOTS = [{"name": "a", "command": "twist"}, {"name": "b", "platform": "drone"}]
DEFAULTS = {"state": "pose", "state_timeout": 1.0, "max_speed": 0.3}


class Stage:
    """They start so far behind their plan that the controller keeps urging them on.

    A robot in ``rows`` reports that position and quaternion in place of its own, or nothing.
    """

    def __init__(self, graph, kinds=(Twist, TwistStamped), defaults=None, **parameters):
        fleet = {"defaults": DEFAULTS | (defaults or {}), "robots": ROBOTS, "margin": 0.3}
        self.graph, self.fleet = graph, graph.file("fleet.json", fleet)
        far = {"target": {"position": [200, 0], "spread": 1}, "horizon": 200, "noise": 0.01}
        solved(HOP | far).save(plan := graph.folder / "plan.npz")
        self.poses, self.rows = {"a": [-30.0, 1.0, 0.0], "b": [-30.0, -1.0, 0.0]}, {}
        self.frame, self.skew, self.shift, self._moved = "map", 0.0, 0.0, time.monotonic()
        # Best effort, as MAVROS and motion capture publish; reliable, as TurtleBots subscribe.
        self._publishers = {
            name: graph.node.create_publisher(PoseStamped, f"/{name}/pose", best_effort())
            for name in "ab"
        }
        self._clock = graph.node.create_publisher(Clock, "/clock", 1)
        self.heard, self._commands = {}, {}
        for name, kind in zip("ab", kinds, strict=False):
            self.heard[name] = graph.listen(kind, f"/{name}/cmd_vel", 50)
            self._commands[name] = graph.listen(kind, f"/{name}/cmd_vel", 1)
        graph.node.create_timer(0.05, self._step)
        self._parameters = {"fleet": self.fleet, "plan": str(plan), "autostart": True} | parameters
        self.start_controller()

    def start_controller(self):
        self.controller = self.graph.start("controller", **self._parameters)

    def row(self, name):
        x, y, yaw = self.poses[name]
        return [x, y, float(name == "b"), 0, 0, math.sin(yaw / 2), math.cos(yaw / 2)]

    def _step(self):
        now, seconds, self._moved = (
            time.time() + self.shift,
            time.monotonic() - self._moved,
            time.monotonic(),
        )
        self._clock.publish(Clock(clock=header(now, "").stamp))
        for name, pose in self.poses.items():
            for command in map(command_of, self._commands.get(name, [])[-1:]):
                way = (
                    seconds * complex(*command[:2]) * complex(math.cos(pose[2]), math.sin(pose[2]))
                )
                pose[:] = (
                    pose[0] + way.real,
                    pose[1] + way.imag,
                    pose[2] + seconds * command.yaw_rate,
                )
            if (row := self.rows.get(name, self.row(name))) is not None:
                message, row = PoseStamped(), [float(value) for value in row]
                stamp = now + self.skew * (name == "a")
                fill(message, Reading(stamp, self.frame, row[:3], row[3:], ()))
                self._publishers[name].publish(message)

    def wait(self, name, *, moving):
        heard = self.heard[name]
        heard.clear()
        self.graph.until(lambda: heard and any(command_of(heard[-1])) == moving)

    def problem(self, text):
        return self.graph.status(lambda status: any(text in line for line in status.problems))
