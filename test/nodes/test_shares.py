"""A ``Share`` is written and read as bytes, which must be those of rclpy."""

import numpy as np
import pytest
import ros_graph  # noqa: F401 (it skips these tests without ROS)

# isort: split
from rclpy.serialization import deserialize_message, serialize_message

from mfsb_ros import msg
from mfsb_ros.control.estimation.tracked_bodies import BodyStates
from mfsb_ros.control.guidance.guidance import Census
from mfsb_ros.control.state import FleetState
from mfsb_ros.errors import InputError
from mfsb_ros.mission.controller.peers import PeerState
from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.state import MissionState
from mfsb_ros.nodes.convert.shares import peer_state, serialised_share, share_fields

ROBOTS = FleetState.at_rest(np.array([[1.0, 2, 3], [np.nan] * 3, [4, 5, 6]]))
ORDER = MissionState(
    1.0, "/b", Phase.PAUSED, "why", "id", 2.0, 3.0, np.array([[0, -1, 2]]), 4.0, 5.0, 6.0, ("r1",)
)
BODIES = BodyStates(("cart",), np.ones((1, 3)), np.zeros((1, 3)), np.array([0.5]))
CENSUS = Census(np.array([1.5, 0.5]), np.array([7, -1, 0]), np.array([0.0, 8, 9]))
NAMES = "r0", "r1", "röbot"


def parse_share(data):
    return peer_state(share_fields(data, {}))


@pytest.mark.parametrize("name", ["/a", "/left", "/the/second"])
@pytest.mark.parametrize("flying", [False, True])
def test_rclpy_reads_and_writes_the_same(name, flying):
    rest = (np.ones(4), ORDER, True, 2**62, BODIES, CENSUS)
    rest = rest if flying else (np.zeros(0), MissionState())
    data = serialised_share(PeerState(name, 7.5, NAMES, ROBOTS, *rest), "map")
    message = deserialize_message(data, msg.Share)
    assert (message.controller, tuple(message.names)) == (name, NAMES)
    assert (list(message.rows[20:23]), list(message.healthy)) == ([4, 5, 6], [True, False, True])
    if flying:
        assert message.order == msg.Order(
            **vars(ORDER)
            | {"phase": "paused", "bridges": [0, -1, 2], "retired": ["r1"], "forgotten": []},
            legs=1,
        )
        assert (message.leaving, message.instance, message.body_names) == (True, 2**62, ["cart"])
        assert [list(message.masses), list(message.cells), list(message.ways)] == [
            column.tolist() for column in CENSUS
        ]
    assert serialised_share(parse_share(serialize_message(message)), "map") == data
    with pytest.raises(InputError, match="not in plain CDR"):
        parse_share(b"\0\7" + data[2:])
    for cut in range(len(data)):
        with pytest.raises(InputError):
            parse_share(data[:cut])
