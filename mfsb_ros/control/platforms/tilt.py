"""Commands for a drone whose frame leans with it, as that of Gazebo's quadrotor does.

Such a drone pitches down to speed up, and would dive along its own nose.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from mfsb_ros.control.commands import Commands
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.vectors import rotate


def in_tilted_frames(commands: Commands, drones: Indices, orientations: Array) -> Commands:
    """Return ``commands``, which are in level frames, with those of ``drones`` in their own axes.

    ``orientations`` ``(robots, 4)`` are the quaternions x, y, z, w.
    """
    if not len(drones):
        return commands
    bodies = Rotation.from_quat(orientations[drones])
    noses = bodies.apply([1.0, 0.0, 0.0])
    linear = commands.linear.copy()
    in_world = rotate(linear[drones], np.arctan2(noses[:, 1], noses[:, 0]))
    linear[drones] = bodies.apply(in_world, inverse=True)
    return Commands(linear, commands.yaw_rates)
