"""The race: this package and the rival fly the same jobs, on the same simulated robots."""

import sys
from dataclasses import replace
from unittest.mock import patch

import numpy as np

import mfsb_ros
from benchmarks.race import plant
from benchmarks.race.jobs import CROWDS, NAMED, ROUGH, Deaths, random_job

SHORT = 18.0  # seconds of a rough mission, in which the fleet passes its obstacles


def planned(job):
    """Return the plan for a job, and its controller."""
    fleet = mfsb_ros.load_fleet(job.fleet())
    states = np.pad(job.starts, ((0, 0), (0, 2)))
    plan = mfsb_ros.solve(mfsb_ros.load_scenario(job.scenario()), fleet=fleet, states=states)
    return plan, mfsb_ros.Controller(plan, fleet, 1 / plant.PERIOD)


def time_limit(plan):
    return 3 * plan.horizon + 30


def ours(job, seed=0):
    """Return the promised seconds, and the result."""
    plan, controller = planned(job)
    return plan.horizon, plant.run(job, controller.step, time_limit(plan), seed)


def ours_without_feedback(job):
    """Return the result when the weighted policy does not read the measured swarm."""
    from mfsb_ros.control.guidance.weighted import policy_guidance as weighted

    with patch.object(weighted, "FEEDBACK", weighted.Feedback(balance=0.0, pressure=0.0)):
        return ours(job)[1]


def theirs(job, limit, seed=0):
    from benchmarks.race.rival import Rival  # needs pyrvo

    return plant.run(job, Rival(job).step, limit, seed)


def _rival_limit(promised):
    return 5 * promised + 30


def took(result):
    return "never" if result.seconds is None else round(result.seconds, 1)


def race(most=2000):
    """The named jobs with up to ``most`` robots: ours, the rival's, and ours without feedback."""
    for name, make in (NAMED | CROWDS).items():
        job = make()
        if len(job.starts) > most:
            continue
        promised, result = ours(job)
        record = {
            "table": "rival",
            "job": name,
            "robots": len(job.starts),
            "promised (s)": round(promised, 1),
            "took (s)": took(result),
            "robots with a contact": result.contacts,
        }
        if name in NAMED:  # the rival's distance fields for a crowd would take gigabytes
            rival = theirs(job, _rival_limit(promised))
            record["the rival took (s)"] = took(rival)
            record["the rival's robots with a contact"] = rival.contacts
        yield record
        blind = ours_without_feedback(job)
        yield {
            "table": "feedback",
            "job": name,
            "robots": len(job.starts),
            "with feedback (s)": took(result),
            "without (s)": took(blind),
            "robots with a contact, without": blind.contacts,
        }


def random_race(jobs=100):
    """Random floors and shapes for 10 to 200 robots, with no delay, loss or noise."""
    runs = []
    for seed in range(jobs):
        job = random_job(seed)
        promised, result = ours(job)
        runs.append((promised, result, theirs(job, _rival_limit(promised))))
        print(
            f"seed {seed}: {took(result)} of {promised:.1f} s, {result.contacts} contacts",
            file=sys.stderr,
        )
    kept = np.array([own.seconds / promised for promised, own, _ in runs if own.seconds])
    against = [
        own.seconds / rival.seconds for _, own, rival in runs if own.seconds and rival.seconds
    ]
    yield {
        "jobs": jobs,
        "formed": len(kept),
        "formed by the rival": sum(rival.seconds is not None for _, _, rival in runs),
        "with a contact": sum(own.contacts > 0 for _, own, _ in runs),
        "with a contact under the rival": sum(rival.contacts > 0 for _, _, rival in runs),
        "within 15% of the promised time": np.count_nonzero(abs(kept - 1) <= 0.15),
        "time ÷ promised time, at least": round(kept.min(), 2),
        "time ÷ promised time, at most": round(kept.max(), 2),
        "time ÷ the rival's, on average where both form the shape": round(np.mean(against), 2),
    }


def rough_mission(seed):
    """Return the result of a short mission in which up to a third of the robots stop dead."""
    job = random_job(seed, most=16)
    rng = np.random.default_rng(seed)
    deaths = Deaths(rng.uniform(1, 12), rng.integers(1, len(job.starts) // 3 + 1))
    network = ROUGH | {"delay": rng.choice([0.05, 0.1, 0.15]), "noise": rng.uniform(0.005, 0.02)}
    job = replace(job, network=network, deaths=deaths)
    return plant.run(job, planned(job)[1].step, SHORT, seed)
