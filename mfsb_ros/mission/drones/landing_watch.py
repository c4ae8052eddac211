"""How a landing that was asked for stands, to someone who only hears the controllers."""

from __future__ import annotations

from collections.abc import Sequence

from mfsb_ros.errors import MfsbError
from mfsb_ros.mission.drones.autopilots import LANDING
from mfsb_ros.mission.phase import LandingStop, Phase
from mfsb_ros.mission.status import Status, problems_by_name


def has_landing_begun(statuses: Sequence[Status]) -> bool:
    """Return whether the drones are told to land. Raise ``MfsbError`` if they no longer will be."""
    for status in statuses:
        if problem := problems_by_name(status.problems).get(LANDING):
            raise MfsbError(f"cannot land: {problem}")
    latest = max(statuses, key=lambda status: status.decided)
    if latest.landing == LandingStop.BEGUN:
        return True
    if not latest.decided:
        raise MfsbError("cannot land: the controller has restarted")
    if latest.phase in (Phase.STOPPED, Phase.EMERGENCY) and latest.landing == LandingStop.NONE:
        raise MfsbError(f"the landing is cancelled: {latest.reason}")
    return False
