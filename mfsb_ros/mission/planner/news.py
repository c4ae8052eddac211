"""The kinds of the planner's news, by which the visualizer shows them."""

from __future__ import annotations

from enum import IntEnum

# It is sent beside ``planner_status``, which has only the text. ROS hides it for its underscore.
KIND_TOPIC = "_planner_status_kind"


class NewsKind(IntEnum):
    """What a line of news is about."""

    PROGRESS = 0
    PUBLISHED = 1  # a plan is out
    FAILURE = 2  # a goal is refused or has failed, or planning has
