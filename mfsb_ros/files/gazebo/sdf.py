"""SDF elements. They are built as a tree, so a name that a user chose stays text."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, SubElement

GRAVITY = 9.8  # m/s²


@dataclass(frozen=True)
class Release:
    """How a release of Gazebo names things."""

    library: str
    namespace: str
    messages: str
    command: tuple[str, str]
    panel: str  # the tag of a panel's layout
    rotor_number: str


RELEASES = {
    "harmonic": Release("gz-sim", "gz::sim", "gz.msgs", ("gz", "sim"), "gz-gui", "actuator_number"),
    "fortress": Release(
        "ignition-gazebo",
        "ignition::gazebo",
        "ignition.msgs",
        ("ign", "gazebo"),
        "ignition-gui",
        "motorNumber",
    ),
}


def add(
    parent: Element, tag: str, content: dict[str, Any] | None = None, **attributes: str
) -> Element:
    """Add an element. In ``content`` a mapping nests, and numbers are joined by spaces."""
    element = SubElement(parent, tag, attributes)
    for name, value in (content or {}).items():
        if isinstance(value, dict):
            add(element, name, value)
        else:
            parts = value if isinstance(value, list | tuple) else [value]
            words = (part if isinstance(part, str) else f"{part + 0:.9g}" for part in parts)
            SubElement(element, name).text = " ".join(words)
    return element


def add_plugin(
    parent: Element, release: Release, system: str, kind: str = "", /, **settings: Any
) -> Element:
    """Add one of Gazebo's own systems, such as ``diff-drive``.

    ``kind`` is its class, where that is not the system's name in camel case.
    """
    name = f"{release.namespace}::systems::{kind or system.title().replace('-', '')}"
    return add(parent, "plugin", settings, filename=f"{release.library}-{system}-system", name=name)


def add_shape(
    link: Element,
    name: str,
    geometry: dict[str, Any],
    pose: list[float],
    *,
    colour: tuple[float, ...] | None = None,
    friction: float | None = None,
    casts_shadow: bool = True,
    glows: bool = False,
) -> None:
    """Add a shape. It is seen if it has a ``colour``, and collides if it has a ``friction``."""
    shape = {"pose": pose, "geometry": geometry}
    if colour is not None:
        rgba = (*colour[:3], 1.0)
        opacity = colour[3] if len(colour) == 4 else 1.0
        look = {
            "material": {"emissive": rgba} if glows else {"ambient": rgba, "diffuse": rgba},
            "transparency": 1 - opacity,
            "cast_shadows": str(casts_shadow).lower(),
        }
        add(link, "visual", shape | look, name=f"{name}_visual")
    if friction is not None:
        surface = {"friction": {"ode": {"mu": friction, "mu2": friction}}}
        add(link, "collision", shape | {"surface": surface}, name=f"{name}_collision")
