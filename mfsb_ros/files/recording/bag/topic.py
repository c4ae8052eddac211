"""What a bag says of a topic, and the messages that follow from that."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from rosbags.typesys import Stores, get_types_from_msg, get_typestore

# The fields with which these messages begin in every release, for a bag that has no definitions.
LEADING_FIELDS = {
    "builtin_interfaces/msg/Time": "int32 sec, uint32 nanosec",
    "std_msgs/msg/Header": "builtin_interfaces/Time stamp, string frame_id",
    "std_msgs/msg/String": "string data",
    "mfsb_ros/msg/AgentArray": "std_msgs/Header header, uint32 width, float64[] values",
    "mfsb_ros/msg/Plan": (
        "std_msgs/Header header, string id, string replaces, float64 horizon, float64 cost_bound, "
        "uint8[] data"
    ),
    "mfsb_ros/msg/Share": (
        "std_msgs/Header header, string controller, string[] names, float64[] rows, bool[] healthy"
    ),
    "mfsb_ros/msg/Status": (
        "std_msgs/Header header, string controller, string phase, string reason, string plan, "
        "string loaded, float64 elapsed, float64 horizon, uint32 robots, uint32 healthy, "
        "float64 arrived, float64 strayed, string replan, float64 decided, string[] problems"
    ),
}
_REMEMBERED = 32  # types


class Topic(NamedTuple):
    """``definition`` is the ``.msg`` text of the type and of all that it holds, or empty."""

    name: str
    kind: str
    definition: str


TopicFilter = Callable[[Topic], bool]


def decoded(topic: Topic, data: bytes) -> Any:
    """Return a message. Any fields after those that are defined are left unread."""
    if data[:2] not in (b"\0\0", b"\0\1"):  # XCDR2 would be read as other numbers
        raise ValueError(f"a message on {topic.name} is not in plain CDR")
    types = _types(topic.kind, topic.definition)
    layout = types.get_msgdef(topic.kind)
    is_little_endian = data[1] & 1
    read = layout.deserialize_cdr_le if is_little_endian else layout.deserialize_cdr_be
    return read(data[4:], 0, layout.cls, types)[0]


@lru_cache(_REMEMBERED)
def _types(kind: str, definition: str) -> Any:
    types = get_typestore(Stores.EMPTY)
    if definition:
        types.register(get_types_from_msg(definition, kind))
    else:
        for name, fields in LEADING_FIELDS.items():
            types.register(get_types_from_msg(fields.replace(", ", "\n"), name))
    return types
