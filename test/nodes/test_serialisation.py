"""Poses are read and written as bytes, which must be those of rclpy, in any encoding."""

import struct

import numpy as np
import pytest
from ros_graph import best_effort

# isort: split
from geometry_msgs.msg import (
    Point,
    Pose,
    PoseArray,
    PoseStamped,
    PoseWithCovarianceStamped,
    Quaternion,
    Transform,
    TransformStamped,
    Vector3,
)
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from rosbags.typesys import Stores, get_typestore
from tf2_msgs.msg import TFMessage

from mfsb_ros.nodes.convert import states
from mfsb_ros.nodes.runtime.base import header
from mfsb_ros.nodes.runtime.inbox import Inbox

FRAMES = ["", "map", "odom", "a/long/frame", "größe"]  # each pads what follows it differently
POSITION = {"x": 1.0, "y": 2.0, "z": 3.0}
TURN = Quaternion(x=0.1, y=0.7, z=-0.5, w=0.5)
POSE = Pose(position=Point(**POSITION), orientation=TURN)
NUMBERS = (1.0, 2.0, 3.0), (0.1, 0.7, -0.5, 0.5)
# A ``PoseStamped`` in XCDR2, where a double is aligned to four bytes and not to eight.
XCDR2 = b"\0\7\0\0" + struct.pack("<iII8s7d", 7, 0, 5, b"odom", *NUMBERS[0], *NUMBERS[1])


@pytest.fixture(scope="module")
def both_orders():
    """Return a function that gives rclpy's bytes of a message, and their big-endian twin."""
    store = get_typestore(Stores.ROS2_JAZZY)

    def serialised(message):
        kind = type(message)
        name = f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"
        data = serialize_message(message)
        twin = bytes(
            store.serialize_cdr(store.deserialize_cdr(data, name), name, little_endian=False)
        )
        assert deserialize_message(twin, kind) == message
        return data, twin

    return serialised


@pytest.mark.parametrize("frame", FRAMES)
def test_a_pose_a_correction_and_odometry_are_read(both_orders, frame):
    stamped = header(7.5, frame)
    correction = PoseWithCovarianceStamped(header=stamped)
    correction.pose.pose = POSE
    odometry = Odometry(header=stamped, child_frame_id=frame[1:])
    odometry.pose.pose = POSE
    odometry.pose.covariance[:] = 9.0
    odometry.twist.twist.linear = Vector3(x=4.0, y=5.0, z=6.0)
    for message, state, velocity in (
        (PoseStamped(header=stamped, pose=POSE), "pose", (0, 0, 0)),
        (correction, "pose", (0, 0, 0)),
        (odometry, "odometry", (4, 5, 6)),
    ):
        for data in both_orders(message):
            assert states.parse(data, state) == states.Reading(7.5, frame, *NUMBERS, velocity)


def test_transforms_are_read(both_orders):
    move = Transform(translation=Vector3(**POSITION), rotation=TURN)
    links = [
        TransformStamped(header=header(7.5, frame), child_frame_id=f"/{frame}_", transform=move)
        for frame in FRAMES
    ]
    expected = {f"{frame}_": (frame, 7.5, *NUMBERS) for frame in FRAMES}
    for data in both_orders(TFMessage(transforms=links)):
        assert states.parse_transforms(data, static=False) == expected
        assert states.parse_transforms(data, static=True)["map_"].stamp == np.inf
        cuts = range(len(data) - 8)  # rclpy may pad the end
        assert not any(states.parse_transforms(data[:cut], static=False) for cut in cuts)


@pytest.mark.parametrize("count", [0, 3])
@pytest.mark.parametrize("frame", FRAMES)
def test_a_pose_array_is_read_and_written(both_orders, frame, count):
    poses = [Pose(position=Point(x=float(x), y=2.0, z=3.0)) for x in range(count)]
    message = PoseArray(header=header(7.5, frame), poses=poses)
    for data in both_orders(message):
        stamp, found, rows = states.parse_pose_array(data)
        assert (stamp, found) == (7.5, frame)
        assert rows.tolist() == [[x, 2, 3, 0, 0, 0, 1] for x in range(count)]
        written = states.serialised_pose_array(7.5, frame, rows)
        assert deserialize_message(written, PoseArray) == message
        assert not any(len(states.parse_pose_array(data[:cut])[2]) for cut in range(len(data) - 8))


def test_another_encoding_is_never_read_as_other_numbers():
    padded = XCDR2 + bytes(8)  # so that it is long enough to be misread
    assert np.isnan(states.parse(padded, "pose").position).all()


def test_rclpy_rewrites_another_encoding_or_the_topic_is_named(graph, capfd):
    inbox = Inbox(graph.node, [("/pose", PoseStamped)], best_effort(), raw=True)
    publisher = graph.node.create_publisher(PoseStamped, "/pose", 1)
    data = graph.until(lambda: publisher.publish(XCDR2) or inbox.take(0))
    assert states.parse(data, "pose") == states.Reading(7.0, "odom", *NUMBERS)

    graph.spin(0.1)
    list(inbox.drain())
    for _ in range(3):
        publisher.publish(b"\0\3" + XCDR2[2:])  # a list of parameters
        graph.spin(0.1)
        assert inbox.take(0) is None
    assert capfd.readouterr().err.count("on '/pose' are ignored: rclpy cannot read their enc") == 1
