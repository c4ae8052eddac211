"""The program of one or several bridges, and its Newton steps."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import matvec, transposed
from mfsb_ros.planning.constraints.chance import ChanceConstraints, ConstraintMoments
from mfsb_ros.planning.means import Field
from mfsb_ros.planning.problem import Problem
from mfsb_ros.planning.solvers.bridge import Task
from mfsb_ros.planning.solvers.interior import cones, sweeps
from mfsb_ros.planning.solvers.interior.layout import Layout
from mfsb_ros.planning.solvers.interior.point import Point

# The terminal condition is met by an augmented Lagrangian, this much stiffer than the cost.
_STIFFNESS = 1e7
_KRYLOV_ROUNDS = 30  # at most; each is one substitution through all stages
_KRYLOV_TOLERANCE = 0.03  # relative; the next Newton step corrects the rest
_LEAST_SCALE = 1e-3  # of the largest, so that a coordinate at rest does not magnify rounding


class Program:
    """The bridges of ``tasks``: in the fixed ``field``, or with ``weights`` in their own.

    With ``weights`` ``(bridges,)``, this is equation (26) of the paper for that transport plan.
    """

    def __init__(
        self,
        problem: Problem,
        layout: Layout,
        tasks: Sequence[Task],
        field: Field,
        weights: Array | None,
    ) -> None:
        self.problem = problem
        self.layout = layout
        self.weights = weights
        self._field = field
        self.count = len(tasks)
        constraints = ChanceConstraints.join([task.constraints for task in tasks])
        owner = np.repeat(np.arange(len(tasks)), [len(task.constraints) for task in tasks])
        stage = owner * problem.steps + constraints.step
        self.order = np.argsort(stage, kind="stable")
        self.constraints = constraints[self.order]
        self.stage = stage[self.order]  # of each constraint, counted through all bridges
        self.owner = owner[self.order]  # and its bridge
        self.row_starts = np.searchsorted(self.stage, np.arange(len(tasks) * problem.steps + 1))
        self.squares = np.zeros((len(constraints), layout.length))
        self.squares[:, layout.cone] = layout.squares(self.constraints.direction)
        self.linear = np.zeros_like(self.squares)
        self.linear[:, layout.path] = self.constraints.direction

        targets = [task.target for task in tasks]
        covariances = problem.target.covariances[targets]
        self.ends = layout.tail(covariances, problem.target.means[targets])
        precision = cones.inverses(covariances)
        self.metric = np.zeros((len(tasks), self.ends.shape[1], self.ends.shape[1]))
        self.metric[:, : layout.packed, : layout.packed] = layout.congruence(precision)
        self.metric[:, layout.packed :, layout.packed :] = precision
        self.factors = np.empty((len(tasks) * problem.steps, layout.length, layout.length))

    def split(self, stacked: Array) -> Array:
        """Return an array of stages with the bridges along a first axis."""
        return stacked.reshape(self.count, self.problem.steps, *stacked.shape[1:])

    def field(self, stages: Array, costates: Array) -> Field:
        """Return the field that the bridges feel at a point."""
        return self.field_of(*self.means(stages, costates))

    def field_of(self, paths: Array, costates: Array) -> Field:
        """Return the field that bridges with these mean paths and costates feel."""
        if self.weights is None:
            return self._field
        return Field.of_swarm(self.problem, self.weights, paths, costates)

    def means(self, stages: Array, costates: Array) -> tuple[Array, Array]:
        """Return each bridge's mean path and the costate of its mean."""
        path = stages[:, self.layout.path]
        costate = costates[:, self.layout.packed :]
        return self.split(path), self.split(costate)

    def moments(self, stages: Array, field: Field) -> ConstraintMoments:
        """Return each constraint's room and standard deviation."""
        mean = sweeps.gather(self.linear, self.stage, stages)
        mean += sweeps.gather(self.constraints.field, self.constraints.step, field.path)
        variance = sweeps.gather(self.squares, self.stage, stages) + self.constraints.noise
        return ConstraintMoments(
            self.constraints.offset - mean, np.sqrt(np.maximum(variance, 1e-300))
        )

    def cost(self, stages: Array) -> float:
        """Return the effort, summed over the bridges."""
        return float((stages**2 @ self.layout.curvature / 2 + stages @ self.layout.slope).sum())


class Linearisation:
    """The optimality conditions at a point, with each root replaced by its tangent at ``roots``.

    It factorises into the work space ``program.factors``, so only a program's newest linearisation
    can take a step.

    The tangents are equation (24) of the paper. ``roots`` is ``(constraints,)``.
    """

    def __init__(self, program: Program, point: Point, roots: Array, unit: float) -> None:
        self._program = program
        self._point = point
        layout, constraints = program.layout, program.constraints
        field = program.field(point.stages, point.costates)
        room, deviation = program.moments(point.stages, field)
        self._jacobian = (
            program.linear + (constraints.quantile / (2 * roots))[:, None] * program.squares
        )
        tangent = constraints.quantile * (deviation**2 / roots + roots) / 2
        self.constraint_residual = tangent - room + point.slack - point.excess

        stages, costates = program.split(point.stages), program.split(point.costates)
        defect = matvec(layout.dynamics, stages) + layout.noise
        defect[:, :, layout.packed :] += field.drive
        defect[:, :-1] -= stages[:, 1:, layout.head :]
        defect[:, -1] -= program.ends
        self.defect = defect.reshape(point.costates.shape)

        gradient = matvec(transposed(layout.dynamics), costates)
        gradient += stages * layout.curvature + layout.slope
        gradient[:, :, layout.path] += field.coupling_cost
        gradient[:, 1:, layout.head :] -= costates[:, :-1]
        self._gradient = gradient.reshape(point.stages.shape)
        sweeps.scatter(self._jacobian, program.stage, point.multipliers, self._gradient)

        self._inverses = cones.inverses(point.cones)
        self._stiffness = 1 / (point.slack / point.multipliers + point.excess / point.headroom)
        self._terminal = _STIFFNESS * unit * program.metric
        sweeps.factorise(
            layout.dynamics,
            layout.curvature,
            layout.pairs,
            self._inverses,
            point.duals,
            self._jacobian,
            self._stiffness,
            program.row_starts,
            self._terminal,
            program.factors,
        )

    def step(
        self, cone_barrier: float, constraint_barrier: float, predicted: Point | None
    ) -> Point:
        """Return the Newton step to the central point of these barriers.

        A ``predicted`` step adds Mehrotra's correction, and has the field follow the step.
        """
        program = self._program
        point = self._point
        layout = program.layout
        aim = cone_barrier * self._inverses
        slack_aim = excess_aim = np.full(len(point.slack), constraint_barrier)
        if predicted is not None:
            aim -= cones.symmetric_products(self._inverses, predicted.cones, predicted.duals)
            slack_aim = slack_aim - predicted.slack * predicted.multipliers
            excess_aim = excess_aim - predicted.excess * predicted.headroom
        slack_change = slack_aim / point.multipliers - point.slack
        excess_change = excess_aim / point.headroom - point.excess
        pressure = self.constraint_residual + slack_change - excess_change

        gradient = self._gradient.copy()
        gradient[:, layout.cone] -= layout.pack(aim)
        stages, costates = self._substitute(gradient, self.defect, pressure)
        if program.weights is not None and predicted is not None:
            stages, costates, shift = self._couple(program.weights, stages, costates)
            pressure += shift

        moved = sweeps.gather(self._jacobian, program.stage, stages)
        multipliers = self._stiffness * (moved + pressure)
        change = layout.unpack(stages[:, layout.cone])
        return Point(
            stages,
            change,
            aim - point.duals - cones.symmetric_products(self._inverses, change, point.duals),
            costates,
            slack_change - point.slack / point.multipliers * multipliers,
            multipliers,
            excess_change + point.excess / point.headroom * multipliers,
            -multipliers,
        )

    def _substitute(self, gradient: Array, defect: Array, pressure: Array) -> tuple[Array, Array]:
        program = self._program
        gradient = gradient.copy()
        sweeps.scatter(self._jacobian, program.stage, self._stiffness * pressure, gradient)
        return sweeps.substitute(
            program.layout.dynamics, program.factors, self._terminal, gradient, defect
        )

    def _couple(self, weights: Array, stages: Array, costates: Array) -> tuple[Array, Array, Array]:
        """Add the response to the change of field that a step causes, by a Krylov iteration.

        The field is smooth, so a few rounds do, however many bridges share it.
        """
        program = self._program
        layout = program.layout
        width = len(layout.path)

        def average(stages: Array, costates: Array) -> Array:
            both = np.concatenate(program.means(stages, costates), axis=2)
            return np.einsum("b,bki->ki", weights, both)

        caused = average(stages, costates)
        scale = np.sqrt((caused**2).mean(axis=0))
        scale[:width] = np.maximum(scale[:width], _LEAST_SCALE * scale[:width].max()) + 1e-300
        scale[width:] = np.maximum(scale[width:], _LEAST_SCALE * scale[width:].max()) + 1e-300
        wanted = residual = (caused / scale).ravel()
        responses, images = [], []
        for _ in range(_KRYLOV_ROUNDS):
            guess = residual.reshape(caused.shape) * scale
            field = Field.of(program.problem, guess[:, :width], guess[:, width:])
            gradient, defect = np.zeros_like(stages), np.zeros_like(costates)
            program.split(gradient)[:, :, layout.path] = field.coupling_cost
            program.split(defect)[:, :, layout.packed :] = field.drive
            shift = sweeps.gather(
                program.constraints.field, program.constraints.step, field.path.copy()
            )
            response = self._substitute(gradient, defect, shift)
            responses.append((*response, shift))
            images.append(residual - (average(*response) / scale).ravel())
            basis = np.transpose(images)
            if not np.isfinite(basis).all():
                return stages, costates, np.zeros_like(shift)
            mix = np.linalg.lstsq(basis, wanted, rcond=None)[0]
            residual = wanted - basis @ mix
            if np.linalg.norm(residual) <= _KRYLOV_TOLERANCE * np.linalg.norm(wanted):
                break
        more_stages, more_costates, shift = (
            np.tensordot(mix, parts, 1) for parts in zip(*responses, strict=True)
        )
        return stages + more_stages, costates + more_costates, shift
