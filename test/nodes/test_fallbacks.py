"""Each private call of rclpy has a public fallback, which gives the same results.

rclpy is real throughout. Its own executor needs the private calls, so it is this package's side of
each call that is put out of step.
"""

import pytest
from ros_graph import best_effort, latched
from support import HOP, solved

# isort: split
import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions

from mfsb_ros.nodes.convert import states
from mfsb_ros.nodes.runtime import inbox
from mfsb_ros.nodes.runtime.base import given_parameters, header

CHANGES = {
    "missing": lambda subscription, kind, raw: subscription.handle.take_one(kind, raw),
    "other arguments": lambda subscription, kind, raw: subscription.handle.take_message(kind),
    "another result": lambda subscription, kind, raw: (
        subscription.handle.take_message(kind, raw) or [None]
    )[0],
}
WARNING = "messages cannot be polled"
WITHOUT_PRIVATE_CALLS = """
import sys
from mfsb_ros.nodes.runtime import inbox, spin

inbox._take_message = lambda subscription, kind, raw: subscription.handle.take_message(kind)
spin._timeout_object = object
spin.run(sys.argv[1])
"""


def pose(number):
    message = PoseStamped(header=header(number, "map"))
    message.pose.position.x = number / 7
    return message


def heard_by_new_inboxes(graph, space):
    """Return what three kinds of inbox give of the same six poses."""
    node = graph.node
    topics = [(f"{space}/{name}", PoseStamped) for name in ("a", "b")]
    publishers = [node.create_publisher(kind, topic, latched(10)) for topic, kind in topics]
    publishers[1].publish(pose(0))
    late = inbox.Inbox(node, topics[1:], latched())
    first = graph.until(lambda: late.take(0))

    every = inbox.Inbox(node, topics, QoSProfile(depth=10), raw=True)
    newest = inbox.Inbox(node, topics[:1], best_effort(), raw=True)

    def is_connected():
        publishers[0].publish(pose(0))
        publishers[1].publish(pose(0))
        return len(dict(every.drain())) == 2 and newest.take(0)

    graph.until(is_connected)
    for number in range(1, 7):
        publishers[number % 2].publish(pose(number))
    readings = []

    def have_all_come():
        read = ((index, states.parse(data, "pose")) for index, data in every.drain())
        readings.extend((index, reading) for index, reading in read if reading.stamp)
        return len(readings) >= 6

    graph.until(have_all_come)
    graph.spin(0.1)
    last = [states.parse(data, "pose") for _, data in newest.drain()]
    return first, sorted(readings, key=lambda pair: pair[0]), last


@pytest.mark.parametrize("change", CHANGES)
def test_an_inbox_gives_the_same_readings_and_warns_once(graph, monkeypatch, capfd, change):
    fast = first, readings, last = heard_by_new_inboxes(graph, "fast")
    assert first == pose(0)
    assert [reading.stamp for _, reading in readings] == [2, 4, 6, 1, 3, 5]
    assert [reading.position[0] for reading in last] == [6 / 7]
    assert WARNING not in capfd.readouterr().err

    monkeypatch.setattr(inbox, "_take_message", CHANGES[change])
    assert heard_by_new_inboxes(graph, "public") == fast
    assert capfd.readouterr().err.count(WARNING) == 1


def test_a_fleet_arrives_by_public_calls_alone(graph):
    short = {"target": {"position": [1, 0], "spread": 0.4}, "horizon": 3, "steps": 15}
    solved(HOP | short).save(plan := graph.folder / "plan.npz")
    defaults = {"platform": "holonomic", "max_speed": 1, "state_timeout": 2}
    fleet = graph.file("fleet.json", {"defaults": defaults, "robots": 2})
    arguments = ["--ros-args", "-r", "/r1/odom:=/elsewhere"]  # the fallback must follow a remap
    for parameter in f"fleet:={fleet}", f"plan:={plan}", "lockstep:=true", "autostart:=true":
        arguments += ["-p", parameter]
    nodes = [
        graph.fork(name, "-c", WITHOUT_PRIVATE_CALLS, name, *arguments)
        for name in ("controller", "simulator")
    ]
    assert graph.status("arrived").healthy == 2
    for node in nodes:
        node.end()
        assert node.log.count(WARNING) == node.log.count("no adjustable timeout") == 1


def test_parameters_that_were_given_are_found_without_the_private_table(graph):
    context = rclpy.Context()
    arguments = ["--ros-args", "-p", "flet:=a", "-p", "probed:rate:=2", "-p", "other:seed:=1"]
    rclpy.init(args=arguments, context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("probed", context=context)
    try:
        assert given_parameters(node) == {"flet", "rate"}
        del node._parameter_overrides
        rclpys_own = set(node.get_parameters_by_prefix(""))
        assert given_parameters(node) - rclpys_own == {"flet", "rate"}
    finally:
        node.destroy_node()
        context.try_shutdown()
