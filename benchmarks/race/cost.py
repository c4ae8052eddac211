"""What a fleet costs to plan and to command, beside the release that gave each robot a path.

Each figure is taken in a process of its own, which imports either that release or this checkout.
"""

import io
import json
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

RELEASE = "a2e06d8"
ROOT = Path(__file__).parents[2]
FLOWN = 20.0  # seconds of the release's flight, whose steps are timed


def fleet_cost():
    """CPU seconds of `solve(fleet=…)` with its `Controller`, and of `Controller.step`."""
    from benchmarks.race.jobs import NAMED

    archive = subprocess.run(
        ["git", "archive", RELEASE, "mfsb_ros"], cwd=ROOT, capture_output=True, check=True
    )
    with tempfile.TemporaryDirectory() as release:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(release)
        ours, theirs = (
            _measured(source, [[name, 0] for name in NAMED]) for source in (ROOT, release)
        )
        for name, now, then in zip(NAMED, ours, theirs, strict=True):
            yield (
                f"{name}: planned in {now['planning']:.2f} s against {then['planning']:.2f} s, "
                f"{then['planning'] / now['planning']:.1f} times faster"
            )
        (then,) = _measured(release, [["crowd, word", FLOWN]])
    (now,), hall = _measured(ROOT, [["stadium", 400]]), ours[list(NAMED).index("hall")]
    yield (
        f"stadium: planned in {now['planning']:.2f} s, {now['planning'] / hall['planning']:.1f} "
        f"times the hall; formed in {now['seconds']} s of {now['promised']:.0f}, with "
        f"{now['contacts']} contacts, in {now['megabytes']:.0f} MB"
    )
    yield (
        f"a step for 10,000: {now['mean']:.0f} ms on average and {now['most']:.0f} ms at most; "
        f"the release's for 2,000: {then['mean']:.0f} ms, planned in {then['planning']:.0f} s"
    )


def _measured(source, runs):
    """Return the figures of some ``runs``, each a job's name and the most seconds to fly it."""
    start = f"import sys; sys.path.insert(0, {str(source)!r}); import mfsb_ros; del sys.path[0]"
    script = f"{start}; from benchmarks.race.cost import measure; measure({runs!r})"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, stdout=subprocess.PIPE, check=True
    )
    return [json.loads(line) for line in done.stdout.splitlines()]


def measure(runs):
    """Print a line of JSON for each run."""
    from benchmarks.race.jobs import CROWDS, NAMED

    for name in "three doors", "scattered":  # these compile and import all that is needed
        _figures(NAMED[name](), 1.0)
    for name, seconds in runs:
        print(json.dumps(_figures((NAMED | CROWDS)[name](), seconds)), flush=True)


def _figures(job, seconds):
    import mfsb_ros
    from benchmarks.race import plant

    scenario, fleet = mfsb_ros.load_scenario(job.scenario()), mfsb_ros.load_fleet(job.fleet())
    began, spent = time.process_time(), []
    plan = mfsb_ros.solve(scenario, fleet=fleet, states=np.pad(job.starts, ((0, 0), (0, 2))))
    controller = mfsb_ros.Controller(plan, fleet, 1 / plant.PERIOD)
    figures = {"planning": time.process_time() - began, "promised": plan.horizon}

    def step(now, poses):
        began = time.process_time()
        commands = controller.step(now, poses)
        spent.append(1e3 * (time.process_time() - began))
        return commands

    if seconds:
        result = plant.run(job, step, seconds)
        figures |= {
            "seconds": result.seconds and round(result.seconds, 1),
            "contacts": result.contacts,
        }
        figures |= {"mean": np.mean(spent), "most": np.max(spent)}
    return figures | {"megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3}
