"""The part of space that is worth looking at, and a camera that shows it all."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfsb_ros.geometry.shapes.ellipses import ellipses
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import to_3d

_PADDING = 0.08  # of the extent, around all that happens on an open plane
_SMALLEST = 4.0  # metres; a lone target says nothing of where a measured swarm stands
_CAPTION = 60  # units of room behind the scene, for the text
_OPENING = math.radians(45)  # of rviz's camera
_ASPECT = 1.25  # of its view, beside one panel
_FROM_ABOVE = 1.55  # radians over the floor, for a flat scene
_ASLANT = 0.65  # and for one in 3-D


@dataclass(frozen=True, eq=False)
class View:
    """A box. Lines and letters are sized to it."""

    low: Array  # (3,)
    high: Array

    @classmethod
    def of(cls, scenario: Scenario | None, points: Array) -> View:
        """Return the box around a scenario, and around ``points`` ``(points, 3)``."""
        parts = [points]
        world = scenario.world if scenario else None
        if scenario is not None:
            position = scenario.position_indices
            plane = position[:2] if len(position) > 1 else (position[0], position[0])
            for end in filter(None, (scenario.initial, *(g.target for g in scenario.goals))):
                outlines = to_3d(ellipses(end, plane))
                outlines[..., 2] = to_3d(end.means[:, position])[:, 2:]
                parts.append(outlines.reshape(-1, 3))
        if world and len(world.bare.edges):
            parts.append(to_3d(world.bare.edges[:, 0]) + np.array([0, 0, world.floor or 0.0]))
        every = np.vstack(parts)
        if not len(every):
            every = np.zeros((1, 3))
        low, high = every.min(axis=0), every.max(axis=0)
        if world:
            high[2] = max(high[2], world.ceiling or 0.0)
        extent = (high - low).max()
        is_open = world is None or world.arena is None
        padding = _PADDING * extent if is_open else 0.0
        if scenario is None or (scenario.initial is None and not len(points)):
            padding = max(padding, (_SMALLEST - extent) / 2)
        flat = np.array([1.0, 1.0, 0.0]) * (padding if extent else _SMALLEST / 2)
        return cls(low - flat, high + flat)

    def joined(self, other: View) -> View:
        """Return the box around both."""
        return View(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    @property
    def unit(self) -> float:
        """The width of a thin line: about two pixels."""
        size = self.high - self.low
        return float(max(size[0], _ASPECT * size[1]) + size[2]) / 400

    @property
    def is_solid(self) -> bool:
        """Whether it has a height."""
        return bool(self.high[2] - self.low[2] > self.unit)

    @property
    def caption(self) -> Array:
        """Where the text stands."""
        x = (self.low[0] + self.high[0]) / 2
        return np.array([x, self.high[1] + _CAPTION * self.unit / 2, self.high[2]])

    def camera(self) -> dict[str, Any]:
        """Return the settings of rviz's orbit camera."""
        high = self.high + np.array([0, _CAPTION * self.unit, 0])
        centre = (self.low + high) / 2
        half = (high - self.low) / 2
        pitch = _ASLANT if self.is_solid else _FROM_ABOVE
        sin = math.sin(pitch)
        cos = math.cos(pitch)
        opening = math.tan(_OPENING / 2)
        across = max(half[0] / _ASPECT, half[1] * sin + half[2] * cos)
        return {
            "Distance": float(1.06 * across / opening + half[1] * cos / 2),
            "Focal Point": dict(zip("XYZ", centre.tolist(), strict=True)),
            "Pitch": pitch,
        }
