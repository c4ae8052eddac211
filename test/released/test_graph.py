"""What needs ROS: the client, the executables, and what running nodes offer over DDS."""

import json
import os
import posixpath
import sys
from pathlib import Path

import pytest
import ros_graph  # skips without ROS

# isort: split
from ament_index_python import get_package_prefix, get_package_share_directory
from rcl_interfaces.srv import GetParameters
from rclpy.action import get_action_server_names_and_types_by_node
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from released.promises import RELEASED, changed_arguments, lost_attributes, lost_keys
from std_msgs.msg import String
from support import HOP

from mfsb_ros import MfsbError
from mfsb_ros.cli.main import main
from mfsb_ros.nodes.client import Client

ROBOTS = [
    "r0",
    {"name": "r1", "platform": "holonomic", "state": "pose", "command": "accel_stamped"},
    {"name": "r2", "command": "twist"},
    {"name": "r3", "platform": "holonomic", "command": "accel"},
    {"name": "r4", "correction_topic": "/{name}/amcl_pose"},
    {"name": "r5", "state": "tf"},
    {"name": "r6", "state": "pose_array"},
    {"name": "r7", "command": "array"},
]
DRONES = [{"name": "d0", "platform": "drone", "enable_topic": "/{name}/enable"}]


def test_the_arguments_of_the_client():
    for name, released in RELEASED["client"]["arguments"].items():
        assert not changed_arguments(getattr(Client, name), released), name


def test_what_is_installed():
    prefix = Path(get_package_prefix("mfsb_ros"))
    programs = [prefix / "lib/mfsb_ros" / name for name in RELEASED["executables"]]
    assert not [path for path in [*programs, prefix / "bin/mfsb"] if not os.access(path, os.X_OK)]
    launch = Path(get_package_share_directory("mfsb_ros")) / "launch"
    assert not [name for name in RELEASED["launch"] if not (launch / name).is_file()]


def test_what_running_nodes_offer(graph, capsys):
    assert main(["status", "--timeout", "0.05"]) == 1  # nobody is there yet
    fleet = graph.file("fleet.json", {"robots": ROBOTS, "tracked_bodies": ["person"]})
    given = {
        "/swarm/planner": {"scenario": graph.file("hop.json", HOP | {"steps": 10})},
        "/swarm/controller": {"lockstep": True, "autostart": True},
        "/swarm/simulator": {"lockstep": True},
        "/swarm/visualizer": {},
        "/fleet/controller": {"fleet": fleet},
        "/fleet/recorder": {"fleet": fleet, "bag": str(graph.folder / "bag")},
        "/fleet/watchdog": {"fleet": fleet},
        "/drones/controller": {"fleet": graph.file("drones.json", {"robots": DRONES})},
    }
    for node, parameters in given.items():
        namespace, kind = posixpath.split(node)
        flags = [part for item in parameters.items() for part in ("-p", "{}:={}".format(*item))]
        module = sys.executable, "-m", f"mfsb_ros.nodes.{kind}"
        graph.spawn(kind, *module, "--ros-args", "-r", f"__ns:={namespace}", *flags)

    for node, parameters in given.items():
        released = RELEASED["parameters"][posixpath.basename(node)]
        defaults = {name: values[0] for name, values in released.items()}
        assert ask_parameters(graph, node, list(defaults)) == defaults | parameters, node

    def lost():
        return [line for node in RELEASED["graph"] for line in lost_endpoints(graph.node, node)]

    try:
        graph.until(lambda: not lost())  # discovery takes its time
    finally:
        assert not lost()

    scores = graph.listen(String, "/swarm/scores", ros_graph.latched())
    assert not lost_keys(
        json.loads(graph.until(lambda: scores)[0].data), RELEASED["json"]["scores"]
    )
    with Client("/swarm", ros_graph.PATIENCE) as client:
        assert not lost_attributes(client.status(), RELEASED["client"]["status"])
        assert isinstance(client.problems(), list)
        assert client.emergency_stop() == "emergency"
    assert main(["status", "--json", "--namespace", "/swarm", "--timeout", "60"]) == 0
    assert not lost_keys(json.loads(capsys.readouterr().out), RELEASED["json"]["status"])

    with Client("/fleet", ros_graph.PATIENCE) as client:
        for verb in client.retire, client.forget, client.restore:
            done = verb("r0,r2")
            assert isinstance(done, str)
            assert done
        for refused in client.takeoff, client.land, lambda: client.place("nobody", [0, 0, 0]):
            with pytest.raises(MfsbError, match=r"drones|nobody"):
                refused()
    assert main(["retire", "r0", "r2", "--namespace", "/fleet", "--timeout", "60"]) == 0


def ask_parameters(graph, node, names):
    """Return the values by name. A node that lacks one of them answers with none."""
    client = graph.node.create_client(GetParameters, f"{node}/get_parameters")
    calls = []

    def answer():
        if client.service_is_ready():  # a reply is lost if the node has not yet found the client
            calls.append(client.call_async(GetParameters.Request(names=names)))
        graph.spin(0.1)
        return next((call.result() for call in calls if call.done()), None)

    return dict(
        zip(names, map(parameter_value_to_python, graph.until(answer).values), strict=False)
    )


def lost_endpoints(probe, node):
    """Yield the released topics, services and actions that a node does not offer as it did."""
    namespace, name = posixpath.split(node)
    for role, released in RELEASED["graph"][node].items():
        for relative, text in released.items():
            path, (kind, _, qualities) = posixpath.join(namespace, relative), text.partition(" ")
            if role == "services":
                kept = (path, [kind]) in probe.get_service_names_and_types_by_node(name, namespace)
            elif role == "actions":
                servers = get_action_server_names_and_types_by_node(probe, name, namespace)
                kept = (path, [kind]) in servers
            else:
                publishes = role == "publishes"
                ask = (
                    probe.get_publishers_info_by_topic
                    if publishes
                    else probe.get_subscriptions_info_by_topic
                )
                profiles = [
                    end.qos_profile
                    for end in ask(path)
                    if (end.node_namespace, end.node_name, end.topic_type)
                    == (namespace, name, kind)
                ]
                kept = all(
                    any(has_quality(qos, quality.split(), publishes) for qos in profiles)
                    for quality in qualities.split(" or ")
                )
            if not kept:
                yield f"{node} {role} {path}: {text}"


def has_quality(qos, quality, publishes):
    """A publisher may become more reliable, and a subscriber less demanding."""
    if (qos.durability == DurabilityPolicy.TRANSIENT_LOCAL) != ("latched" in quality):
        return False
    is_reliable = qos.reliability == ReliabilityPolicy.RELIABLE
    if "best_effort" in quality:
        return publishes or not is_reliable
    return is_reliable or not publishes
