"""What a person says of single robots: retire, forget, restore or place them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mfsb_ros.control.faults.fault import Cause
from mfsb_ros.errors import InputError
from mfsb_ros.mission.state import RefusalError
from mfsb_ros.mission.status import listed
from mfsb_ros.model import values
from mfsb_ros.numerics.vectors import wrapped

if TYPE_CHECKING:
    from mfsb_ros.mission.controller.fleet_controller import FleetController

_BY_EYE = 0.5  # radians, and spacings, by which a person's word may differ from a true pose
_ASKEW = 0.02  # radians by which an origin may be off, and still be the same
_DONE = {"retire": "retired", "forget": "forgotten", "restore": "restored"}


def manage(controller: FleetController, verb: str, robots: str, pose: Sequence[float] = ()) -> str:
    """Carry out one of ``ROBOT_VERBS``, and say what was done; or raise ``RefusalError``.

    Only a robot's own controller can clear its fault. Any other returns nothing for ``place``.
    """
    fleet, faults = controller.fleet, controller.health.detector.faults
    try:
        if not robots.replace(",", " ").strip():
            raise InputError("names no robot", "robots")
        bodies = [body.name for body in fleet.tracked_bodies]
        if verb in ("forget", "restore") and robots in bodies:
            controller.mission.set_roster(controller.now, [robots], verb)
            return f"{_DONE[verb]}: {robots}"
        chosen = np.flatnonzero(fleet.select(robots)).tolist()
        if verb == "place":
            return _place(controller, chosen, pose)
    except InputError as error:
        raise RefusalError(str(error)) from None
    names = [fleet.robots[robot].name for robot in chosen]
    if verb == "restore":
        for robot, name in zip(chosen, names, strict=True):
            if robot in faults and faults[robot].cause is Cause.RESET:
                raise RefusalError(f"{name}: {faults[robot].text}")
        for robot in set(chosen).intersection(faults):
            controller.health.detector.clear_fault(robot)
    controller.mission.set_roster(controller.now, names, verb)
    return f"{_DONE[verb]}: {listed(names)}"


def wrong_origins(controller: FleetController) -> dict[str, list[float]]:
    """Return the fleet file's ``origin`` of each robot for which that no longer holds."""
    fleet, faults = controller.fleet, controller.health.detector.faults
    moved = controller.estimator.origins - fleet.origins
    wrong = np.linalg.norm(moved[:, :3], axis=1) > fleet.margin / 2
    wrong |= np.abs(wrapped(moved[:, 3])) > _ASKEW
    wrong[controller.estimator.localisation.lost()] = True
    wrong[[robot for robot, fault in faults.items() if fault.cause is Cause.RESET]] = True
    return {fleet.robots[i].name: fleet.origins[i].tolist() for i in np.flatnonzero(wrong)}


def distrust(controller: FleetController, wrong: object) -> None:
    """Stop the robots that still have the origins which an earlier run found ``wrong``."""
    fleet = controller.fleet
    for index in np.flatnonzero(controller.own).tolist():
        origin = fleet.origins[index].tolist()
        if not isinstance(wrong, dict) or wrong.get(fleet.robots[index].name) == origin:
            if fleet.robots[index].is_localised:  # then a correction will do
                controller.estimator.localisation.unplace(index)
            else:
                controller.health.detector.unplace(index)


def _place(controller: FleetController, chosen: list[int], given: Sequence[float]) -> str:
    if len(chosen) != 1:
        raise InputError(f"must be one robot, got {len(chosen)}", "robots")
    pose = values.array(given, "pose", (None,))
    index, estimator = chosen[0], controller.estimator
    if len(pose) not in (3, 4):
        raise InputError(f"must be x, y, yaw or x, y, z, yaw, got {pose.tolist()}", "pose")
    if not controller.own[index]:
        return ""
    robot = controller.fleet.robots[index]
    done = "placed"
    if not estimator.heard(controller.now)[index]:
        raise RefusalError(f"{robot.name}: {estimator.fault(controller.now, index)}")
    reported = np.r_[estimator.positions[index], estimator.yaws[index]]
    pose = pose if len(pose) == 4 else np.insert(pose, 2, reported[2])
    if estimator.has_own_frame(index):
        estimator.place(index, pose)
        done = f"placed, with the origin {np.round(estimator.origins[index], 3).tolist()}"
    elif (
        np.linalg.norm((pose - reported)[:3]) > _BY_EYE * controller.fleet.spacing
        or abs(wrapped(pose[3] - reported[3])) > _BY_EYE
    ):
        raise RefusalError(
            f"{robot.name} reports x, y, z and yaw as {np.round(reported, 2).tolist()} in the "
            f"fleet's own frame; mend what publishes {robot.state_topic}"
        )
    controller.health.detector.clear_fault(index)
    controller.mission.set_roster(controller.now, [robot.name], "restore")
    return f"{robot.name} is {done}"
