"""Commands for a drone whose frame leans with it, as that of Gazebo's quadrotor does.

Such a drone pitches down to speed up, and would dive along its own nose.
"""

from __future__ import annotations

import numpy as np
from transforms3d.euler import mat2euler
from transforms3d.quaternions import quat2mat

from mfsb_ros.control.commands import Commands
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.matrices import matvec, transposed
from mfsb_ros.numerics.vectors import rotate, scalar_first


def in_tilted_frames(commands: Commands, drones: Indices, orientations: Array) -> Commands:
    """Return ``commands``, which are in level frames, with those of ``drones`` in their own axes.

    ``orientations`` ``(robots, 4)`` are the quaternions x, y, z, w.
    """
    if not len(drones):
        return commands
    bodies = np.array([quat2mat(scalar_first(orientations[drone])) for drone in drones])
    yaws = np.array([mat2euler(body)[2] for body in bodies])
    linear = commands.linear.copy()
    linear[drones] = matvec(transposed(bodies), rotate(linear[drones], yaws))
    return Commands(linear, commands.yaw_rates)
