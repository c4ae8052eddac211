"""A landing through the real planner, controller and client."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from ros_graph import best_effort

# isort: split
from geometry_msgs.msg import PoseStamped, Twist
from mfsb_ros.srv import Altitude

from mfsb_ros import MfsbError
from mfsb_ros.cli.main import main
from mfsb_ros.nodes.client import Client
from mfsb_ros.nodes.runtime.base import header

# No autopilot's package need be installed: these drones' services have a type of our own.
CONTROLLER = """
from mfsb_ros.mission.drones import autopilots
from mfsb_ros.nodes.runtime.spin import run

def flight_calls(robot, verb, *_):
    return [autopilots.Call(f"/{robot.name}/{verb}", "mfsb_ros/srv/Altitude", {})]

autopilots.flight_calls = flight_calls
run("controller")
"""
DRONE = {"platform": "drone", "state": "pose", "command": "twist", "when_idle": "silent"}
DRONE |= {"radius": 0.15, "max_speed": 0.6, "max_acceleration": 2, "state_timeout": 1.5}


class Drone:
    def __init__(self, graph, name, place):
        self.place, self.calls, self._moved = np.array(place, float), [], time.monotonic()
        self.commands = graph.listen(Twist, f"/{name}/cmd_vel", 1)
        self._poses = graph.node.create_publisher(PoseStamped, f"/{name}/pose", best_effort())
        for verb in ("takeoff", "land"):
            graph.node.create_service(Altitude, f"/{name}/{verb}", partial(self._serve, verb))
        graph.node.create_timer(0.04, self._step)

    def _serve(self, verb, _, response):
        self.calls.append(verb)
        response.success = True
        return response

    def _step(self):
        now = time.monotonic()
        for velocity in (command.linear for command in self.commands[-1:]):
            self.place += (now - self._moved) * np.array([velocity.x, velocity.y, velocity.z])
        self._moved = now
        message = PoseStamped(header=header(time.time(), "map"))
        position = message.pose.position
        position.x, position.y, position.z = self.place.tolist()
        self._poses.publish(message)


def test_a_drone_above_another_is_flown_aside_to_land_unless_stopped(graph, capsys):
    places = [0, 0, 0.7], [0, 0, 1.5], [1, 1, 0.02]
    lower, upper, down = (Drone(graph, f"r{i}", place) for i, place in enumerate(places))
    fleet = graph.file("fleet.json", {"robots": 3, "defaults": DRONE})
    target = {"position": [0, 0, 1], "spread": 0.4}
    scenario = {"initial": "measured", "target": target, "horizon": "auto", "ceiling": 2.2}
    graph.start("planner", scenario=graph.file("scenario.json", scenario), fleet=fleet)
    graph.fork("controller", "-c", CONTROLLER, "--ros-args", "-p", f"fleet:={fleet}")
    graph.status("ready")

    with Client(timeout=60) as client, Client(timeout=60) as other, ThreadPoolExecutor() as pool:
        with pytest.raises(MfsbError, match=r"ceiling at 2\.2 m"):
            graph.meanwhile(lambda: client.takeoff(6, robots="r2"))
        landing = pool.submit(client.land)
        graph.status("running")
        graph.meanwhile(other.stop)
        graph.until(landing.done)
        with pytest.raises(MfsbError, match="cancelled: stopped on request"):
            landing.result()
    assert not lower.calls + upper.calls

    assert graph.meanwhile(lambda: main(["land", "r1", "r2", "--timeout", "60"])) == 0
    assert "already down: r2" in capsys.readouterr().out
    graph.until(lambda: upper.calls)
    assert np.linalg.norm((upper.place - lower.place)[:2]) > 0.3
    assert (upper.calls, lower.calls, down.calls, down.commands) == (["land"], [], [], [])
    graph.status(lambda status: status.healthy == 3 and not status.problems)
