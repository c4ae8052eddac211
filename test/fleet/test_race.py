"""A quick part of the race. Its times are simulated ones."""

from importlib.util import find_spec

import numpy as np
import pytest

from benchmarks.race.jobs import NAMED, random_job
from benchmarks.race.rows import ours, rough_mission, theirs


@pytest.fixture(scope="module")
def runs():
    jobs = [NAMED["door"](), *(random_job(seed, most=20) for seed in range(1, 5))]
    return [(job, *ours(job)) for job in jobs]


def test_each_shape_is_formed_on_time_without_contact(runs):
    for _, promised, result in runs:
        assert result.seconds == pytest.approx(promised, rel=0.15)
        assert result.contacts == 0


def test_the_fleet_keeps_up_with_assignment_and_orca(runs):
    if not find_spec("pyrvo"):
        pytest.skip("the rival needs the package pyrvo")
    pairs = [(result.seconds, theirs(job, 60).seconds) for job, _, result in runs]
    ratios = [own / rival for own, rival in pairs if rival]  # it can get stuck for good
    assert len(ratios) > 3
    assert np.mean(ratios) < 1.15


@pytest.mark.parametrize("seed", range(2))
def test_delay_loss_noise_and_deaths_bring_no_contact(seed):
    assert rough_mission(seed).contacts == 0
