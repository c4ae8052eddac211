"""Short missions with faults thrown in at random, judged by where the robots truly are."""

import sys
from typing import NamedTuple

import numpy as np
import shapely

import mfsb_ros
from benchmarks.cases import box
from benchmarks.race.jobs import ROBOT, apart
from mfsb_ros.control.estimation.measurements import Measurements
from mfsb_ros.control.guidance.stopped import KEPT
from mfsb_ros.mission.controller.robot_controller import RobotController
from mfsb_ros.mission.planner.goal_tracker import ENOUGH, GoalTracker, Step
from mfsb_ros.mission.planner.in_process import InProcessPlanner
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.policy.arrival import ROBOT_TOLERANCE
from mfsb_ros.simulation.faults import KINDS, InjectedFault
from mfsb_ros.simulation.robots import Disturbances, Robots
from mfsb_ros.simulation.scoring.contacts import Contacts

PERIOD = 0.05  # seconds between ticks
PATIENCE = 8.0  # seconds for which a goal waits for missing robots
LIMIT = 150.0  # seconds after which a goal counts as left open
ROUGH = {"delay": 0.1, "loss": 0.05, "pose_noise": 0.01}
TARGET = 1.2, -1.0, 3.0, 1.0
INFLATION = 1.5  # margins that the manual has others keep further from a suspect robot
MISMATCHES = "late", "weak", "askew", "wild", "wind"  # robots that are not as their file says
HARMLESS = "carried", "deadband", "drift", *MISMATCHES  # a robot can finish with one of these


class Verdict(NamedTuple):
    arrived: float  # the share of the robots that truly have
    drifted: float  # the share that only seems to have, since its odometry drifts
    stranded: tuple  # the robots that have not, although they work and their path is open


class Outcome(NamedTuple):
    step: Step  # WAIT if the goal was left open
    reason: str
    verdict: Verdict  # at the goal's end
    contacts: int
    gap: float
    alarms: dict  # the first problem of each robot
    faults: tuple


def _world(rng):
    door = rng.uniform(0.4, 0.8)
    floors = (
        [],
        [box(-0.1, -2, 0.1, -door), box(-0.1, door, 0.1, 2)],
        [{"circle": {"center": [0, rng.uniform(-0.5, 0.5)], "radius": 0.4}}],
    )
    scenario = {"bounds": [[-3.4, -2], [3.4, 2]], "obstacles": floors[rng.integers(3)]}
    target = box(*TARGET) | {"components": 1}
    return mfsb_ros.load_scenario(
        scenario | {"initial": "measured", "target": target, "horizon": "auto"}
    )


def _faults(rng, count, own_frames, wheels, drones):
    """One or two faults, on different robots. Motors are wired wrong from the start."""
    unfit = {"swapped", "flipped", "carried"} if own_frames else {"odometry_reset"}
    unfit.update(MISMATCHES)
    if drones:
        unfit.add("reversed_motors")  # that drone would not fly
    if not wheels:
        unfit.add("swapped_motors")
    kinds = [kind for kind in KINDS if kind not in unfit]
    robots = iter(rng.permutation(count).tolist())
    faults = []
    for kind in rng.choice(kinds, rng.integers(1, 3), replace=False).tolist():
        start = 0.0 if "motors" in kind or kind == "deadband" else rng.uniform(0, 8)
        passes = kind in ("silent", "frozen", "held", "swapped", "flipped") and rng.random() < 0.5
        end = start + rng.uniform(0.3, 5) if passes else np.inf
        chosen = tuple(next(robots) for _ in range(2 if kind == "swapped" else 1))
        corner = (-3.05, 1.65 * rng.choice([-1, 1])) if kind == "carried" else None
        faults.append(InjectedFault(kind, chosen, start, end, corner))
    return tuple(faults)


def _mismatches(seed, count, own_frames, wheels):
    """In every other mission, half of the robots differ from their file, or all fly in a wind."""
    rng = np.random.default_rng([seed, 19])
    unfit = {"askew"} if own_frames else set()  # that is a fault of motion capture
    if wheels:
        unfit.add("wind")
    kind = str(rng.choice([kind for kind in MISMATCHES if kind not in unfit]))
    robots = rng.permutation(count)[: count if kind == "wind" else count // 2]
    return (InjectedFault(kind, tuple(robots.tolist())),) if seed % 2 else ()


def mission(seed, faulty=True):
    """Send 4 to 12 robots, under delay, loss and noise, to a rectangle 4 m away."""
    rng = np.random.default_rng([seed, 12])
    starts = apart(shapely.box(-2.8, -1, -1, 1), rng.integers(4, 13), 0.36, rng)
    yaws = rng.uniform(-np.pi, np.pi, len(starts))
    scenario = _world(rng)
    own_frames = rng.random() < 0.4
    wheels = rng.random() < 0.6
    mismatches = _mismatches(seed, len(starts), own_frames, wheels) if faulty else ()
    is_windy = any(fault.kind == "wind" for fault in mismatches)
    platform = "diff_drive" if wheels else "drone" if is_windy else "holonomic"
    defaults = ROBOT | {"platform": platform, "latency": 0.3}
    entries = [
        {"name": f"r{i}"} | ({"origin": [*start, yaw]} if own_frames else {"state": "pose"})
        for i, (start, yaw) in enumerate(zip(starts.tolist(), yaws.tolist(), strict=True))
    ]
    fleet = mfsb_ros.load_fleet({"defaults": defaults, "robots": entries})
    faults = _faults(rng, len(fleet), own_frames, wheels, is_windy) + mismatches if faulty else ()
    robots = Robots(fleet, to_3d(starts), yaws, Disturbances(**ROUGH, faults=faults), rng)
    plan = mfsb_ros.solve(scenario, fleet=fleet, states=np.pad(starts, ((0, 0), (0, 2))))
    controller = RobotController("controller", fleet, PERIOD, autostart=True)
    planner = InProcessPlanner(controller, plan)
    goal = GoalTracker(0.0, [], patience=PATIENCE)
    contacts = Contacts(scenario, fleet)
    alarms = {}
    trail = []
    status = verdict = None
    step, reason = Step.WAIT, ""
    ended = LIMIT
    while robots.time < ended:
        now = 1 + robots.time
        commands = controller.tick(now, Measurements(robots.transmit(now)))
        robots.command(np.arange(len(fleet)), commands)
        robots.advance(PERIOD)
        contacts.note(robots.positions)
        trail.append(robots.positions[:, :2])
        planner.step()
        if goal.flying:
            alarms = controller.problems() | alarms
        if planner.status is not status and step not in (Step.SUCCEED, Step.FAIL):
            status = planner.status
            if status.loaded not in goal.plans:
                goal.add(now, status.loaded)
            step, reason, stop = goal.advance(now, [status])
            if goal.flying:
                robots.began = min(robots.began, robots.time)
            if step in (Step.SUCCEED, Step.FAIL):
                ended = robots.time + 1.0
                verdict = _judged(scenario, controller, status, trail, robots.began, faults)
                if stop:
                    controller.request("stop")
    verdict = verdict or _judged(scenario, controller, status, trail, robots.began, faults)
    touched = int(contacts.touched.sum())
    return Outcome(step, reason, verdict, touched, contacts.least_gap, alarms, faults)


def _judged(scenario, controller, status, trail, began, faults):
    """Judge by the ``trail`` of true positions, and the faults that were played since ``began``."""
    fleet = controller.fleet
    true = trail[-1]
    seconds = len(trail) * PERIOD - began
    stretches = []  # nobody can know where a robot has come to rest since its fault began
    disabled, drifting = np.zeros((2, len(fleet)), dtype=bool)
    for fault in (fault for fault in faults if fault.start <= seconds < fault.end):
        robots = list(fault.robots)
        drifting[robots] |= fault.kind == "drift"
        if fault.kind not in HARMLESS:
            disabled[robots] = True
            onset = trail[max(int((began + fault.start) / PERIOD) - 1, 0)]
            stretches += [shapely.LineString([onset[robot], true[robot]]) for robot in robots]

    # The rule of arrival goes by reported poses. It holds in truth if those are as good as it asks.
    tolerance = ROBOT_TOLERANCE * fleet.margin
    counted = ~fleet.named((*status.missing, *status.late)) & (not status.on_time)
    errors = np.linalg.norm(controller.fleet_state.positions[:, :2] - true, axis=1)
    inside = shapely.dwithin(shapely.box(*TARGET), shapely.points(true), tolerance)
    arrived = counted & inside & (errors <= tolerance)
    drifted = counted & drifting & ~arrived

    stranded = ~disabled & ~arrived & ~drifted & _has_path(scenario, fleet, true, stretches)
    if 1 - (disabled & fleet.named(status.out_of_service)).mean() < ENOUGH - 1e-9:
        # The goal was bound to fail, and rightly did not wait for those whose faults had passed.
        had_fault = np.isin(np.arange(len(fleet)), [i for fault in faults for i in fault.robots])
        stranded &= ~(had_fault & fleet.named(status.missing))
    names = tuple(fleet.each("name")[stranded].tolist())
    return Verdict(float(arrived.mean()), float(drifted.mean()), names)


def _has_path(scenario, fleet, positions, stretches):
    """Return which robots could drive into the target, past the stopped ones' ``stretches``."""
    radius = fleet.each("radius").max()
    passing = radius + KEPT * fleet.margin
    floor = scenario.world.arena - shapely.union_all(list(scenario.world.solids.values()))
    bodies = shapely.MultiLineString(stretches).buffer(radius + INFLATION * fleet.margin + passing)
    rooms = shapely.get_parts(floor.buffer(-passing) - bodies)
    joined = shapely.union_all(rooms[shapely.intersects(rooms, shapely.box(*TARGET))])
    return shapely.dwithin(joined, shapely.points(positions), INFLATION * fleet.margin)


def flaws(outcome):
    """Name what must never happen, and did."""
    arrived, drifted, stranded = outcome.verdict
    enough = arrived + drifted >= ENOUGH - 1e-9
    found = {
        "contact": outcome.contacts,
        "open goal": outcome.step not in (Step.SUCCEED, Step.FAIL),
        "false success": outcome.step is Step.SUCCEED and not enough,
        "needless failure": outcome.step is Step.FAIL and (enough or stranded),
    }
    return [name for name, happened in found.items() if happened]


def random_faults(missions=200):
    """Missions with one or two faults each. In every other one, robots differ from their file."""
    outcomes = [mission(seed) for seed in range(missions)]
    for seed, outcome in enumerate(outcomes):
        if flaws(outcome):
            print(f"seed {seed}: {', '.join(flaws(outcome))}; {outcome}", file=sys.stderr)

    def having(flaw):
        return [outcome for outcome in outcomes if flaw in flaws(outcome)]

    successes = [outcome for outcome in outcomes if outcome.step is Step.SUCCEED]
    # Odometry that drifts agrees with the commands, so no controller can know of it.
    spoilt = [o for o in successes if o.verdict.drifted and o.verdict.arrived < ENOUGH - 1e-9]
    drifting = [o for o in having("contact") if any(f.kind == "drift" for f in o.faults)]
    yield {
        "missions": missions,
        "goals that succeed": len(successes),
        "goals that fail, with a reason": sum(outcome.step is Step.FAIL for outcome in outcomes),
        "goals that never end": len(having("open goal")),
        "needless failures": len(having("needless failure")),
        "false successes": len(having("false success")),
        "successes spoilt by drifting odometry": len(spoilt),
        "missions with a contact": len(having("contact")),
        "missions with a contact and drifting odometry": len(drifting),
    }


def false_alarms(missions=50):
    """The same missions with no fault."""
    outcomes = [mission(seed, faulty=False) for seed in range(missions)]
    for seed, outcome in enumerate(outcomes):
        if outcome.alarms or outcome.step is not Step.SUCCEED or flaws(outcome):
            print(f"seed {seed}: {outcome}", file=sys.stderr)
    yield {
        "missions": missions,
        "goals that succeed": sum(outcome.step is Step.SUCCEED for outcome in outcomes),
        "false successes": sum("false success" in flaws(outcome) for outcome in outcomes),
        "missions with an alarm": sum(bool(outcome.alarms) for outcome in outcomes),
        "missions with a contact": sum(outcome.contacts > 0 for outcome in outcomes),
    }
