"""What other projects' nodes really send, and what rviz makes of ours."""

import math
import time
from importlib.util import find_spec

import numpy as np
import pytest
from ros_graph import best_effort, latched

# isort: split
from geometry_msgs.msg import PoseArray, PoseStamped
from nav_msgs.msg import OccupancyGrid
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from visualization_msgs.msg import MarkerArray

from mfsb_ros import load_fleet
from mfsb_ros.control.estimation.estimator import StateEstimator
from mfsb_ros.control.estimation.measurements import Intake
from mfsb_ros.control.estimation.tracked_bodies import TrackedBodies
from mfsb_ros.model.occupancy import MapTopic
from mfsb_ros.nodes.controller.state_feed import StateFeed
from mfsb_ros.nodes.convert import states
from mfsb_ros.nodes.convert.interfaces import message_type
from mfsb_ros.nodes.convert.maps import MapFeed
from mfsb_ros.nodes.runtime.base import header
from mfsb_ros.nodes.visualizer.markers import MarkerSender
from mfsb_ros.plotting.markers.marker import MarkerData

# Messages with the layouts of motion_capture_tracking's and mocap4r2's.
LAYOUTS = {
    "Marker": "int8 kind, int32 index, string name, geometry_msgs/Point place",
    "Marked": "string name, Marker[] markers, geometry_msgs/Pose pose",
    "Named": "string name, geometry_msgs/Pose pose",
    "RigidBodies": "std_msgs/Header header, uint32 number, Marked[] bodies",
    "NamedPoses": "std_msgs/Header header, Named[] bodies",
}


def named_bodies(state, stamp, frame, poses, little_endian=True):
    """Return the bytes of a driver's message, made by rosbags. ``poses`` are rows, by name."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, fields in LAYOUTS.items():
        store.register(get_types_from_msg(fields.replace(", ", "\n"), f"mocap/msg/{name}"))

    def make(kind, *fields):
        return store.types[kind.replace("/", "/msg/")](*fields)

    markers, bodies = [], []
    for name, row in poses.items():
        point = make("geometry_msgs/Point", *row[:3])
        pose = make("geometry_msgs/Pose", point, make("geometry_msgs/Quaternion", *row[3:]))
        marked = make("mocap/Marked", name, markers, pose)
        bodies.append(marked if state == "rigid_bodies" else make("mocap/Named", name, pose))
        markers = [*markers, make("mocap/Marker", 0, 7, name[1:], point)]
    head = make("std_msgs/Header", make("builtin_interfaces/Time", int(stamp), 0), frame)
    message = make("mocap/NamedPoses", head, bodies)
    if state == "rigid_bodies":
        message = make("mocap/RigidBodies", head, 1, bodies)
    return bytes(store.serialize_cdr(message, message.__msgtype__, little_endian=little_endian))


@pytest.mark.parametrize("little_endian", [True, False])
@pytest.mark.parametrize("state", states.NAMED)
def test_named_bodies_are_read_from_their_bytes(state, little_endian):
    poses = {"r" * (count + 1): np.arange(7.0) + count for count in range(9)}
    data = named_bodies(state, 5, "mocap", poses, little_endian)
    assert states.parse_named(data, state) == {
        name: states.Reading(5.0, "mocap", tuple(row[:3]), tuple(row[3:]))
        for name, row in poses.items()
    }
    assert not any(states.parse_named(data[:end], state) for end in range(0, len(data), 7))


def single_markers(state, names):
    """Return the messages, by topic, of bodies at (1, 2, 3) that have no orientation."""
    one = PoseStamped(header=header(time.time(), "map"))
    row = (1.0, 2.0, 3.0, *[math.nan] * 4)
    reading = states.Reading(0.0, "", row[:3], row[3:])
    states.fill_pose(one.pose.position, one.pose.orientation, reading)
    if state == "pose":
        return {f"/{name}/pose": one for name in names}
    if state == "pose_array":
        return {"/poses": PoseArray(header=one.header, poses=[one.pose] * len(names))}
    field, key, body = states.NAMED[state]
    if not has_package(body):
        return {"/poses": named_bodies(state, time.time(), "map", dict.fromkeys(names, row))}
    bodies = [message_type(body)(**{key: name}, pose=one.pose) for name in names]
    return {"/poses": message_type(states.TYPES[state])(header=one.header, **{field: bodies})}


def has_package(kind):
    return find_spec(kind.split("/")[0]) is not None


@pytest.mark.parametrize("state", ["pose", "pose_array", *states.NAMED])
def test_a_single_marker_does_for_all_who_need_no_orientation(graph, state, monkeypatch):
    if not has_package(states.TYPES[state]):
        # DDS carries bytes under any type's name, and the feed reads only the bytes.
        monkeypatch.setitem(states.TYPES, state, states.TYPES["pose_array"])
    source = {"state": state, "state_timeout": 60}
    source |= {} if state == "pose" else {"state_topic": "/poses"}
    robots = [{"name": "cf", "platform": "drone", "command_frame": "world"}, "cart"]
    tracked = [source | {"name": "hat"}]
    fleet = load_fleet({"defaults": source, "robots": robots, "tracked_bodies": tracked})
    bodies = TrackedBodies(fleet)
    estimators = StateEstimator(fleet), bodies.estimator
    intakes = Intake(fleet, estimators[0], are_commanded=True), bodies.intake
    feeds = [
        StateFeed(graph.node, fleet, dict(enumerate(some)))
        for some in (fleet.robots, fleet.tracked_bodies)
    ]
    messages = single_markers(state, ["cf", "cart", "hat"])
    kind = message_type(states.TYPES[state])
    senders = {topic: graph.node.create_publisher(kind, topic, 1) for topic in messages}

    def have_all_come():
        for topic, message in messages.items():
            senders[topic].publish(message)
        for feed in feeds:
            feed.collect(again=False)
        return [feed.waiting for feed in feeds] == [2, 1]

    graph.until(have_all_come)
    now = time.time()
    for feed, intake, estimator in zip(feeds, intakes, estimators, strict=True):
        intake.take(now, feed.take())
        assert estimator.healthy(now)[0]
        assert estimator.positions[0].tolist() == [1, 2, 3]
    assert not estimators[0].healthy(now)[1]
    assert "no orientation, as with a single marker" in estimators[0].fault(now, 1)


def test_a_grid_of_probabilities_gets_advice(graph):
    warnings = []
    graph.node.warn, graph.node.refuse = warnings.append, lambda *_: None
    publisher = graph.node.create_publisher(OccupancyGrid, "/map", latched())
    usual, advised = (MapFeed(graph.node, MapTopic("/map", t), "map") for t in (0.25, 0.5))

    def show(*cells):
        grid = OccupancyGrid(header=header(time.time(), "map"), data=cells)
        grid.info.resolution, grid.info.width, grid.info.height = 0.1, len(cells), 1
        publisher.publish(grid)

    show(-1, 49, 45, 55)
    assert graph.until(advised.poll).blocked.tolist() == [[True, False, False, True]]
    graph.until(lambda: usual.poll() or "refused" in usual.problem)
    assert "set it to 0.5" in usual.problem
    for cells in (-1, 49, 20, 60), (-1, 20, 49, 60):
        show(*cells)
        graph.until(usual.poll)
    (warning,) = warnings
    assert "'free_thresh: 0.25' blocks 50%" in warning


def test_glass_is_as_opaque_in_rviz_as_it_should_be(graph):
    heard = graph.listen(MarkerArray, "markers", best_effort())
    sender = MarkerSender(graph.node.create_publisher(MarkerArray, "markers", 1), "map")
    glass = MarkerData("obstacles", "TRIANGLE_LIST", np.eye(3), 1.0, (0.5, 0.5, 0.5, 0.25))
    graph.until(lambda: sender.update([glass]) or heard)
    (marker,) = heard[0].markers
    assert marker.color.a == 0.25  # at one, rviz would not blend
    assert [marker.color.a * face.a for face in marker.colors] == [0.25]
