"""What rviz shows of a running swarm, without ROS."""

from dataclasses import replace

import numpy as np
import pytest

from mfsb_ros.mission.monitor import Snapshot, SwarmMonitor
from mfsb_ros.mission.status import Status
from mfsb_ros.plotting.markers.display import Display

RUNNING = Status("running", "", "old", "old", 2.0, 8.0, 5, 5, 0.0, 0.0, "", 1.0, controller="/a")


def named(markers, name):
    return next(marker for marker in markers if marker.name == name)


def test_a_silent_controller_is_forgotten_and_a_pause_holds_the_time():
    now = [0.0]
    monitor = SwarmMonitor(lambda: now[0])
    monitor.note_status(10.0, replace(RUNNING, problems=("r1: is stuck: badly",)))
    assert monitor.problems == {"r1": "is stuck: badly"}
    assert monitor.flight(10.5).elapsed == 2.5
    monitor.note_status(10.0, replace(RUNNING, phase="paused"))
    assert monitor.flight(10.5).elapsed == 2.0
    now[0] = 2.1
    assert (monitor.statuses, monitor.flight(10.5)) == ({}, None)


@pytest.mark.parametrize("is_replan", [False, True])
def test_a_preview_is_shown_at_once_and_a_replan_when_it_takes_over(hop, is_replan):
    monitor = SwarmMonitor(lambda: 0.0)
    display = Display(monitor, None, 10)
    assert display.scene(None) is None
    monitor.note_status(0.0, RUNNING)
    display.note_plan("old", display.sketch(hop), is_replan=False)
    assert len(named(display.scene(None), "routes").points)
    assert display.scene(None) is None

    display.note_plan("new", display.sketch(hop), is_replan=is_replan)
    assert (display.scene(None) is None) == is_replan
    monitor.note_status(0.0, replace(RUNNING, plan="new"))
    assert (display.scene(None) is not None) == is_replan


def test_a_sample_of_the_agents_is_drawn_and_the_timer_stops_on_arrival(hop):
    monitor = SwarmMonitor(lambda: 0.0)
    display = Display(monitor, None, 10)
    display.note_plan("old", display.sketch(hop), is_replan=False)
    display.scene(None)
    monitor.note_array(Snapshot(0.0, np.arange(100.0).repeat(4).reshape(100, 4)))
    for elapsed in 8.5, 12.0:
        monitor.note_status(0.0, replace(RUNNING, phase="arrived", elapsed=elapsed))
        markers = display.moving(elapsed)
    assert named(markers, "healthy robots").points[:, 0].tolist() == list(range(0, 100, 10))
    assert named(markers, "mission").text.startswith("arrived after 8.5 s")
