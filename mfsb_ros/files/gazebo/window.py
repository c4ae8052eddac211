"""Gazebo's window. A world that sets its camera gets no default panels, so they are listed too."""

from __future__ import annotations

import math
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from mfsb_ros.files.gazebo.sdf import Release, add
from mfsb_ros.geometry.outlines import corners
from mfsb_ros.geometry.view import View

_OPENING = 50.0  # degrees of the camera's view, from left to right
_ASPECT = 1.4  # of the picture, less what the panels hide, in a window of the default size
_PITCH_2D = 1.1  # radians under the horizon
_PITCH_3D = 0.5
_FILLED = 0.96  # of the picture
_UNSEEN = (
    "GzSceneManager",
    "InteractiveViewControl",
    "CameraTracking",
    "EntityContextMenuPlugin",
    "SelectEntities",
)


def add_window(world: Element, release: Release, view: View) -> None:
    """Add a 3-D view that frames ``view``, with play, pause and reset, and the clock."""
    gui = add(world, "gui")

    def panel(plugin: str, name: str, layout: dict[str, Any], **settings: Any) -> Element:
        element = add(gui, "plugin", settings, filename=plugin, name=name)
        frame = add(element, release.panel, {"title": name})
        for key, value in ({"showTitleBar": False, "state": "floating"} | layout).items():
            kind = {bool: "bool", str: "string"}.get(type(value), "double")
            add(frame, "property", key=key, type=kind).text = str(value).lower()
        return frame

    def corner(frame: Element, side: str) -> None:
        anchors = add(frame, "anchors", target="3D View")
        for line in (side, "bottom"):
            add(anchors, "line", own=line, target=line)

    panel(
        "MinimalScene",
        "3D View",
        {"state": "docked"},
        engine="ogre2",
        scene="scene",
        ambient_light=[0.55] * 3,
        background_color=[0.82, 0.88, 0.95],
        horizontal_fov=_OPENING,
        camera_pose=camera_pose(view),
    )
    for plugin in _UNSEEN:
        panel(plugin, plugin, {"resizable": False, "width": 5, "height": 5})
    small = {"resizable": False, "z": 1}
    buttons = dict.fromkeys(("play_pause", "step", "use_event"), "true")
    corner(
        panel("WorldControl", "World control", small | {"height": 72, "width": 170}, **buttons),
        "left",
    )
    clocks = dict.fromkeys(("sim_time", "real_time", "real_time_factor", "iterations"), "true")
    size = {"height": 110, "width": 290}
    corner(panel("WorldStats", "World stats", small | size, **clocks), "right")


def camera_pose(view: View) -> list[float]:
    """Return the nearest pose, south of ``view`` and looking down at it, that shows all of it."""
    pitch = _PITCH_3D if view.is_solid else _PITCH_2D
    ahead = np.array([0.0, math.cos(pitch), -math.sin(pitch)])
    up = np.array([0.0, math.sin(pitch), math.cos(pitch)])
    centre = (view.low + view.high) / 2
    box = corners(view.low, view.high) - centre
    box[box[:, 2] > 0, 1] = 0.0  # little happens along the top's near edge
    across = np.maximum(np.abs(box[:, 0]), _ASPECT * np.abs(box @ up))
    distance = (across / (_FILLED * math.tan(math.radians(_OPENING / 2))) - box @ ahead).max()
    return [*(centre - distance * ahead), 0.0, pitch, math.pi / 2]
