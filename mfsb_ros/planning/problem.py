"""One leg of a scenario on its time grid."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mfsb_ros.errors import InfeasibleError, InputError
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.transition import Transitions, discretise
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import sandwich, spectral, whitening
from mfsb_ros.planning.prepare.rest import velocity_indices

# A singular Gaussian has no density and no feedback gain, so no variance is let below this
# share of the widest one in its coordinate.
VARIANCE_FLOOR = 1e-6
MAX_NUMBERS = 100_000_000  # in the bridges of a leg
MAX_CONSTRAINTS = 2_000_000  # steps times walls
_BLOWN_UP = 1e12  # an entry of one step's matrices that leaves too few digits for the rest
_RANK = 1e-10  # the least singular value of a direction that commands reach
_POINT_SCALE = 0.01  # of the distance to travel: the typical spread between two points
_NO_SPREAD = 1e-6  # of its fallback: a coordinate's spread below this is no scale for it


class TooTightError(InfeasibleError):
    """A target is tighter than the noise allows at this step length."""


class UnreachableError(InfeasibleError):
    """A leg cannot be flown, however much time it gets."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Steer ``initial`` to ``target`` in ``steps`` held commands."""

    scenario: Scenario
    goal: int  # which of the scenario's goals
    start: float  # seconds since the mission began
    step: float  # seconds
    transitions: Transitions
    initial: Mixture  # positive definite
    target: Mixture  # positive definite
    scale: Array  # (n,) a typical standard deviation of each coordinate
    risk_share: float = 1.0  # how much of the risk at an instant may be spent
    between: tuple[float, ...] = ()  # instants between the steps where walls hold too, in steps

    @classmethod
    def build(
        cls,
        scenario: Scenario,
        goal: int,
        initial: Mixture,
        target: Mixture,
        start: float,
        horizon: float,
        steps: int,
    ) -> Problem:
        """Discretise one leg, and refuse it if no policy could reach its target."""
        _check_size(scenario, goal, len(initial) + len(target), steps)
        step = horizon / steps
        with np.errstate(all="ignore"):
            transitions = discretise(scenario.dynamics, start + step * np.arange(steps), step)
        if not all((np.abs(part) < _BLOWN_UP).all() for part in vars(transitions).values()):
            raise InputError(
                f"the dynamics blow up within one step of {step:g} s; use more steps",
                scenario.key(goal, "steps"),
            )
        scale = _scale(initial, target, list(scenario.position_indices), horizon)
        ends = _floored(initial, scale), _floored(target, scale)
        problem = cls(scenario, goal, start, step, transitions, *ends, scale)
        problem._check_controllable(transitions.own, "(A, B)")
        if scenario.dynamics.interacts:
            problem._check_controllable(transitions.own + transitions.field, "(A + A_mean, B)")
        problem._check_noise()
        return problem

    @property
    def steps(self) -> int:
        """The number ``N`` of held commands."""
        return len(self.transitions.own)

    @property
    def times(self) -> Array:
        """The ``N + 1`` instants of the grid."""
        return self.start + self.step * np.arange(self.steps + 1)

    @property
    def size(self) -> int:
        """The length ``n`` of a state."""
        return len(self.scale)

    def source_key(self, component: int) -> str:
        """Return the file key of a start component."""
        mixture = self.scenario.key(self.goal - 1, "target") if self.goal else "initial"
        if not self.goal and self.scenario.initial is None:
            centre = self.initial.means[component, self.scenario.position_indices]
            return f"the agents near {np.round(centre, 2).tolist()}"
        return self.initial.key(mixture, component)

    def target_key(self, component: int) -> str:
        """Return the file key of a target component."""
        return self.target.key(self.scenario.key(self.goal, "target"), component)

    def too_tight(self, component: int, detail: str) -> TooTightError:
        """Return the error for a target that the noise does not allow."""
        return TooTightError(
            f"is tighter than the noise allows: {detail}. Widen it, lower the noise, or use more "
            f"than {self.steps} steps",
            self.target_key(component),
        )

    def _check_controllable(self, own: Array, pair: str) -> None:
        """Grow the subspace that commands reach, step by step, and refuse if it stays too small."""
        size = self.size
        reach = np.zeros((self.size, 0))
        for matrix in own:
            scaled = matrix / self.scale[:, None]
            spanning = np.hstack([(scaled[:, :size] * self.scale) @ reach, scaled[:, size:]])
            spanning /= np.maximum(np.linalg.norm(spanning, axis=0), 1e-300)
            axes, levels, _ = np.linalg.svd(spanning)
            reach = axes[:, : int((levels > _RANK).sum())]
            if reach.shape[1] == size:
                return
        if self.steps < size:
            raise InputError(
                f"{self.steps} held commands cannot set all {size} coordinates of the state",
                self.scenario.key(self.goal, "steps"),
            )
        stuck = axes[:, -1] / self.scale
        direction = np.round(stuck / stuck[np.abs(stuck).argmax()], 3) + 0.0
        raise InputError(
            f"{pair} is not controllable: no command moves the state along {direction.tolist()}",
            "dynamics",
        )

    def _check_noise(self) -> None:
        """Refuse a target that is tighter than the last step's noise, which no command removes."""
        last = self.transitions.noise[-1]
        position = self.scenario.position_indices
        filled = np.linalg.eigvalsh(sandwich(whitening(self.target.covariances), last))[:, -1]
        tight = np.flatnonzero((filled >= 1) & (self.target.weights > 0))
        if not len(tight):
            return
        component = int(tight[0])
        variances = np.diag(self.target.covariances[component])
        worst = int((np.diag(last) / variances).argmax())
        if worst in position:
            name = "position"
        elif worst in (velocity_indices(self.scenario.dynamics, position) or ()):
            name = "velocity"
        else:
            name = f"coordinate {worst}"
        spread = np.sqrt(variances[worst])
        raise self.too_tight(
            component,
            f"the last step alone needs a spread of {spread * np.sqrt(filled[component]):.3g} "
            f"in {name}, and the target allows {spread:.3g}",
        )


def _check_size(scenario: Scenario, goal: int, components: int, steps: int) -> None:
    """Each size has its own limit, and still their products could exhaust the memory."""
    width = scenario.dynamics.state_size + scenario.dynamics.input_size
    walls = sum(len(route.walls) for route in scenario.routes)
    for size, most, what in (
        (components * width**2, MAX_NUMBERS, f"{components} components and {width}² coordinates"),
        (walls, MAX_CONSTRAINTS, f"{walls} walls"),
    ):
        if steps * size > most:
            raise InputError(
                f"{steps} steps times {what} are above the limit of {most:,}",
                scenario.key(goal, "steps"),
            )


def _scale(initial: Mixture, target: Mixture, position: list[int], horizon: float) -> Array:
    """Return a typical standard deviation of each coordinate ``(n,)``, which is never zero."""
    both = np.concatenate([initial.covariances, target.covariances])
    scale = np.sqrt(np.abs(np.einsum("kii->ki", both)).max(axis=0))
    travel = np.linalg.norm((target.mean - initial.mean)[position])
    length = scale[position].max() or _POINT_SCALE * travel or 1.0
    fallback = np.full(len(scale), length / horizon)
    fallback[position] = length
    return np.where(scale > _NO_SPREAD * fallback, scale, fallback)


def _floored(mixture: Mixture, scale: Array) -> Mixture:
    units = np.outer(scale, scale)
    scaled = mixture.covariances / units
    if np.linalg.eigvalsh(scaled).min() >= VARIANCE_FLOOR:
        return mixture
    floored = spectral(scaled, lambda levels: np.maximum(levels, VARIANCE_FLOOR))
    return replace(mixture, covariances=floored * units)
