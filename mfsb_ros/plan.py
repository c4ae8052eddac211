"""Plans: solve a scenario, command a swarm, fly it, save it and load it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mfsb_ros.errors import InputError, in_file
from mfsb_ros.files import plan as plan_file
from mfsb_ros.files.disk import PathLike, read_bytes, write_atomically
from mfsb_ros.mission.planner.solve import solve_for
from mfsb_ros.model import values
from mfsb_ros.model.fleet import Fleet, require_fleet
from mfsb_ros.model.plan import PlanData, Residuals
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.capacity.check import check_fleet_plan
from mfsb_ros.planning.check import check_plan
from mfsb_ros.policy.feedback import Policy


class Plan(PlanData):
    """A solved scenario. Get one from ``solve`` or ``load_plan``.

    A plan is a weighted set of *bridges*. Each is a feedback law ``u = v(t) + K(t) (x − μ(t))``
    that steers one Gaussian of the start to one of the target.

    A state has ``n`` numbers, and a command has ``m``. Under the default model, a state is the
    position in metres and then the velocity in m/s, and a command is an acceleration in m/s². In
    the plane, ``n`` is then 4 and ``m`` is 2.

    Attributes:
        scenario (Scenario): The scenario as it was solved, with a measured start and automatic
            horizons filled in.
        report (Report): How the plan was found, with its warnings.
    """

    def control(
        self,
        t: float,
        states: ArrayLike,
        mean_field: ArrayLike | None = None,
        *,
        period: float | None = None,
        rng: np.random.Generator | None = None,
    ) -> Array:
        """Return the commands of the weighted policy, for ideal agents.

        An agent's command is the average of the bridges' commands, weighted by its chance of being
        on each: equation (11) of the paper. There is no safety filter in it, so use a
        ``Controller`` for robots with bodies.

        Args:
            t: The seconds since the start. After ``horizon``, the commands hold the last target.
            states: The agents' states, shape ``(agents, n)``.
            mean_field: The mean state of the whole swarm, shape ``(n,)``. The default is the mean
                of ``states``, so give it if those are only a part of the swarm.
            period: The seconds for which each command is held. Give it if that is longer than a
                step of the plan.
            rng: If it is given, each agent draws one bridge by those chances, in place of the
                average. That is the sampled policy.

        Returns:
            The commands, shape ``(agents, m)``.

        Raises:
            InputError: An argument has the wrong shape or is not finite, or ``period`` is not
                above 0.
        """
        size = self.scenario.dynamics.state_size
        checked = values.array(states, "states", (None, size))
        field = None if mean_field is None else values.array(mean_field, "mean_field", (size,))
        held = None if period is None else values.positive(period, "period")
        if held not in self._policies:
            self._policies.clear()
            self._policies[held] = Policy(self, held)
        return self._policies[held].commands(values.number(t, "t"), checked, field, None, rng)

    def check(self) -> Residuals:
        """Test the plan against its scenario anew, as ``solve`` did before it returned.

        Returns:
            The errors that were found, all of which are within their tolerances.

        Raises:
            SolverError: The plan misses its ends or the dynamics, or exceeds a risk.
        """
        return check_fleet_plan(self) if self.robots else check_plan(self)

    def save(self, path: PathLike) -> None:
        """Write the plan and its scenario to one file, which ``load_plan`` reads.

        Args:
            path: The file, usually with the ending ``.npz``. One that exists is replaced, and
                stays whole if the writing fails.

        Raises:
            InputError: The file cannot be written.
        """
        write_atomically(path, plan_file.encode(self))

    @cached_property
    def _policies(self) -> dict[float | None, Policy]:
        return {}


def solve(
    scenario: Scenario,
    method: str = "newton",
    *,
    states: ArrayLike | None = None,
    progress: Callable[[str], None] | None = None,
    fleet: Fleet | None = None,
) -> Plan:
    """Plan how a swarm gets from a scenario's start to its targets.

    The first call after installing compiles the solver, and so takes longer.

    Args:
        scenario: What ``load_scenario`` returned.
        method: The solver of the bridges. ``"newton"``, or ``"auto"``, is this package's own.
            ``"sdp"`` is the paper's semidefinite program in cvxpy, which is slower.
        states: Where the robots are, shape ``(robots, n)``. Under the default model, a row is the
            position in metres and then the velocity in m/s. They replace the scenario's start, and
            a ``measured`` start needs them.
        progress: A function that is called with a line of text now and then.
        fleet: What ``load_fleet`` returned. With it, the plan is for these robots and their
            bodies, in the order of ``states``, and its horizon is the time that they need. Without
            it, the plan is for any number of ideal agents.

    Returns:
        A plan that has passed ``Plan.check``. Its ``report.warnings`` say what was guessed or
            changed.

    Raises:
        InputError: An argument is malformed, or the fleet does not fit the scenario.
        InfeasibleError: The scenario has no solution.
        SolverError: No solver produced a plan that passes the check.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"expected what load_scenario returns, got {type(scenario).__name__}", "scenario"
        )
    if fleet is not None:
        require_fleet(fleet)
    return _as_plan(solve_for(scenario, fleet, method, states, progress or (lambda _: None)))


def load_plan(path: PathLike) -> Plan:
    """Read a plan from its file.

    Args:
        path: A file that ``Plan.save`` or ``mfsb plan -o`` wrote, in this release or an earlier
            one.

    Returns:
        The plan, with its scenario.

    Raises:
        InputError: The file is missing, damaged, too large or of a later format.
    """
    with in_file(path):
        return _as_plan(plan_file.decode(read_bytes(path, plan_file.MAX_BYTES)))


def _as_plan(plan: PlanData) -> Plan:
    return Plan(plan.scenario, plan.legs, plan.report, plan.robots, plan.starts)
