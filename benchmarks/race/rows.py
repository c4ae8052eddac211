"""The race, as rows of ``make bench``."""

import time
from dataclasses import replace

import numpy as np

import mfsb_ros
from benchmarks.race import plant
from benchmarks.race.jobs import NAMED, ROUGH, random_job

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


def _line(name, job, promised, result, rival):
    times = (f"{r.seconds:.1f} s" if r.seconds else "never" for r in (result, rival))
    return (
        f"{name}: {len(job.starts)} robots, {next(times)} of {promised:.1f} s promised, "
        f"{result.contacts} contacts; the rival {next(times)}, {rival.contacts} contacts"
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


def crowd_step():
    """`Controller.step` for 500 robots, while they crowd between pillars."""
    job, spent = NAMED["hall"](), []
    began = time.perf_counter()
    controller = planned(job)[1]
    planning = time.perf_counter() - began

    def step(now, poses):
        began = time.perf_counter()
        commands = controller.step(now, poses)
        spent.append(time.perf_counter() - began)
        return commands

    plant.run(job, step, 40.0)
    mean, most = np.mean(spent[400:]), np.max(spent[400:])
    yield (
        f"{1e3 * mean:.1f} ms on average and {1e3 * most:.1f} ms at most, which is "
        f"{most / plant.PERIOD:.0%} of a 20 Hz period; planned in {planning:.0f} s"
    )
