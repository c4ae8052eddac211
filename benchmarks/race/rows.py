"""The race, as rows of ``make bench``."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np

import mfsb_ros
from benchmarks.race import plant
from benchmarks.race.jobs import CROWDS, NAMED, ROUGH, random_job

SHORT = 18.0  # seconds of a rough mission, in which the fleet passes its obstacles


def planned(job):
    """Return the plan for a job, and its controller."""
    fleet, states = mfsb_ros.load_fleet(job.fleet()), np.pad(job.starts, ((0, 0), (0, 2)))
    plan = mfsb_ros.solve(mfsb_ros.load_scenario(job.scenario()), fleet=fleet, states=states)
    return plan, mfsb_ros.Controller(plan, fleet, 1 / plant.PERIOD)


def ours(job, seed=0):
    """Return the promised seconds, and the result."""
    plan, controller = planned(job)
    return plan.horizon, plant.run(job, controller.step, 3 * plan.horizon + 30, seed)


def theirs(job, limit, seed=0):
    from benchmarks.race.rival import Rival  # needs pyrvo

    return plant.run(job, Rival(job).step, limit, seed)


def _time(result):
    return f"{result.seconds:.1f} s" if result.seconds else "never"


def _line(name, job, promised, result, rival):
    return (
        f"{name}: {len(job.starts)} robots, {_time(result)} of {promised:.1f} s promised, "
        f"{result.contacts} contacts; the rival {_time(rival)}, {rival.contacts} contacts"
    )


def race():
    """The named jobs."""
    for name, make in NAMED.items():
        promised, result = ours(job := make())
        yield _line(name, job, promised, result, theirs(job, 5 * promised + 30))


def random_race(seeds=range(100)):
    """Random floors and shapes, with 10 to 200 robots."""
    runs = []
    for seed in seeds:
        promised, result = ours(job := random_job(seed))
        runs.append((promised, result, theirs(job, 5 * promised + 30)))
        yield _line(f"seed {seed}", job, *runs[-1])
    formed = [run for run in runs if run[1].seconds]
    ratios = [result.seconds / rival.seconds for _, result, rival in formed if rival.seconds]
    kept = np.array([result.seconds / promised for promised, result, _ in formed])
    yield f"{len(formed)} of {len(runs)} formed, {sum(run[1].contacts for run in runs)} contacts"
    yield (
        f"in {kept.min():.2f} to {kept.max():.2f} times the promised time; "
        f"{(abs(kept - 1) <= 0.15).sum()} within 15%"
    )
    yield (
        f"{np.mean(ratios):.2f} times the rival's time, on the {len(ratios)} that it formed; it "
        f"had contacts on {sum(run[2].contacts > 0 for run in runs)}"
    )


def rough_mission(seed):
    """Return the result of a short mission in which up to a third of the robots stop dead."""
    job, rng = random_job(seed, most=16), np.random.default_rng(seed)
    deaths = rng.uniform(1, 12), rng.integers(1, len(job.starts) // 3 + 1)
    network = ROUGH | {"delay": rng.choice([0.05, 0.1, 0.15]), "noise": rng.uniform(0.005, 0.02)}
    job = replace(job, network=network, deaths=deaths)
    return plant.run(job, planned(job)[1].step, SHORT, seed)


def rough_missions(seeds=range(1000)):
    """Short missions with delay, loss, pose noise up to a fifth of the margin, and deaths."""
    contacts, gap = 0, np.inf
    for seed in seeds:
        result = rough_mission(seed)
        contacts, gap = contacts + result.contacts, min(gap, result.gap)
        if result.contacts or seed % 100 == 99:
            yield f"up to seed {seed}: {contacts} contacts; the narrowest gap is {gap:.3f} m"


def crowds():
    """Two jobs for 2,000 robots, which are too many for the rival."""
    for name in "crowd, word", "crowd, gates":
        promised, result = ours(CROWDS[name]())
        yield f"{name}: {_time(result)} of {promised:.1f} s promised, {result.contacts} contacts"


def feedback():
    """The jobs with a shape, flown with the feedback of the measured swarm, and blind to it."""
    from mfsb_ros.control.guidance.weighted import policy_guidance as weighted

    for name, make in (NAMED | CROWDS).items():
        if (job := make()).shape is not None:
            seeing = ours(job)[1]
            with patch.object(weighted, "FEEDBACK", weighted.Feedback(balance=0.0, pressure=0.0)):
                blind = ours(job)[1]
            contacts = seeing.contacts + blind.contacts
            yield f"{name}: {_time(seeing)} with it, {_time(blind)} without; {contacts} contacts"
