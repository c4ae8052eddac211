"""Scores of recorded missions."""

import numpy as np
import pytest

from mfsb_ros import InputError, load_fleet
from mfsb_ros.simulation.scoring.replay import Frame, RecordedMission, replay


@pytest.mark.parametrize(("forgotten", "contacts"), [(False, 2), (True, 0)])
def test_a_robot_that_is_off_the_floor_is_touched_by_none(hop, forgotten, contacts):
    frames = []
    for time in np.arange(0, 3.01, 0.1):
        standing = [np.nan if forgotten and time > 0.5 else 2.0, 0, 0, 0, 0, 0, 1]
        frames.append(Frame(time, ("r0", "r1"), np.array([[time, 0, 0, 1, 0, 0, 1], standing])))
    mission = RecordedMission("controller", 0.0, 3.0, "arrived", plans=[(0.0, "plan")])
    scores = replay(mission, [hop], frames, load_fleet({"robots": 2})).scores
    assert (scores.contacts, scores.seconds) == (contacts, pytest.approx(3))


def test_a_mission_without_one_known_agent_is_refused(hop):
    frames = [Frame(time, (), np.full((3, 4), np.nan)) for time in (0.0, 1.0)]
    mission = RecordedMission("controller", 0.0, 1.0, "stopped", plans=[(0.0, "plan")])
    with pytest.raises(InputError, match="no agent's state was known"):
        replay(mission, [hop], frames, None)
