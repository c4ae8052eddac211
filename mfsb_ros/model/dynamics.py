"""Linear time-varying dynamics with a mean-field term."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mfsb_ros.errors import InputError
from mfsb_ros.model import values
from mfsb_ros.numerics.arrays import Array

MODELS = ("double_integrator", "single_integrator")


@dataclass(frozen=True, eq=False)
class Schedule:
    """A matrix over time: linear between its samples, constant beyond them."""

    times: Array  # (samples,) seconds
    values: Array  # (samples, rows, columns)

    def __post_init__(self) -> None:
        times = values.array(self.times, "times", (None,))
        if (np.diff(times) <= 0).any():
            raise InputError(f"must increase, got {times.tolist()}", "times")
        samples = values.array(self.values, "values", (len(times), None, None))
        values.assign(self, times=times, values=samples)

    @classmethod
    def constant(cls, matrix: Any) -> Schedule:
        """Return the schedule that is ``matrix`` at all times."""
        return cls(np.zeros(1), values.array(matrix, "", (None, None))[None])

    @property
    def shape(self) -> tuple[int, ...]:
        """Rows and columns."""
        return tuple(self.values.shape[1:])

    def at(self, time: float | Array) -> Array:
        """Return the matrix at ``time``, or a stack of them for an array of times."""
        sample = np.asarray(np.interp(time, self.times, np.arange(len(self.times))))
        before = sample.astype(int)
        after = np.minimum(before + 1, len(self.times) - 1)
        share = (sample - before)[..., None, None]
        return (1 - share) * self.values[before] + share * self.values[after]


@dataclass(frozen=True, eq=False)
class Dynamics:
    """``dx = (A x + A_mean x̄ + B u) dt + D dw``, where ``x̄`` is the mean state of the swarm.

    This is equation (3) of the paper: the limit of its equation (1) for a large swarm.
    """

    drift: Schedule  # A, (n, n)
    interaction: Schedule  # A_mean, (n, n)
    input: Schedule  # B, (n, m)
    noise: Schedule  # D, (n, any)

    def __post_init__(self) -> None:
        size = self.drift.shape[0]
        for key, schedule in self.schedules().items():
            rows, columns = schedule.shape
            square = key in ("A", "A_mean")
            if rows != size or (square and columns != size):
                wanted = f"be {size} x {size}" if square else f"have {size} rows, as A has"
                raise InputError(f"must {wanted}, got {rows} x {columns}", key)

    @classmethod
    def named(cls, model: str, dimensions: int, noise: float) -> Dynamics:
        """Return an integrator chain whose ``noise`` enters where its input does."""
        order = 2 if values.choice(model, "model", MODELS) == "double_integrator" else 1
        size = order * dimensions
        inputs = np.eye(size)[:, -dimensions:]
        return cls(
            drift=Schedule.constant(np.eye(size, k=dimensions)),
            interaction=Schedule.constant(np.zeros((size, size))),
            input=Schedule.constant(inputs),
            noise=Schedule.constant(noise * inputs),
        )

    def model(self, dimensions: int) -> str:
        """Return the name of the integrator that has these ``A`` and ``B``, or an empty text."""
        if self.interacts or not self.is_constant:
            return ""
        for name in MODELS:
            plain = Dynamics.named(name, dimensions, 0.0)
            same_drift = np.array_equal(self.drift.values, plain.drift.values)
            if same_drift and np.array_equal(self.input.values, plain.input.values):
                return name
        return ""

    def schedules(self) -> dict[str, Schedule]:
        """Return the four matrices under their names in a scenario file."""
        return {"A": self.drift, "A_mean": self.interaction, "B": self.input, "D": self.noise}

    @property
    def state_size(self) -> int:
        """The length ``n`` of a state."""
        return self.drift.shape[0]

    @property
    def input_size(self) -> int:
        """The length ``m`` of a command."""
        return self.input.shape[1]

    @property
    def interacts(self) -> bool:
        """Whether agents feel the mean field."""
        return bool(self.interaction.values.any())

    @property
    def is_constant(self) -> bool:
        """Whether no matrix depends on time."""
        return all(len(schedule.times) == 1 for schedule in self.schedules().values())
