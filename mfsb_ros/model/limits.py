"""Speed and acceleration limits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mfsb_ros.errors import InputError
from mfsb_ros.model import values
from mfsb_ros.model.dynamics import Dynamics
from mfsb_ros.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Rate:
    """A limited derivative of the position: ``|own [x; u] + field [x̄; ū]| ≤ limit``."""

    name: str
    limit: float
    own: Array  # (times, dimensions, n + m)
    field: Array  # (times, dimensions, n + m)


@dataclass(frozen=True)
class Limits:
    """At most the share ``risk`` of the swarm is over each limit at any step."""

    speed: float | None = None  # m/s
    acceleration: float | None = None  # m/s²
    risk: float = 0.01

    def __post_init__(self) -> None:
        if self.speed is None and self.acceleration is None:
            raise InputError("needs a 'speed' or an 'acceleration'")
        for name in ("speed", "acceleration"):
            if getattr(self, name) is not None:
                values.assign(self, **{name: values.positive(getattr(self, name), name)})
        values.assign(self, risk=values.risk(self.risk, "risk"))

    def rates(self, dynamics: Dynamics, position: tuple[int, ...], times: Array) -> list[Rate]:
        """Return the limited derivatives at ``times`` ``(times,)``, without the noise."""
        size = dynamics.state_size
        inputs = dynamics.input.at(times)
        own = np.concatenate([dynamics.drift.at(times), inputs], axis=2)
        field = np.concatenate([dynamics.interaction.at(times), np.zeros_like(inputs)], axis=2)
        own_speed = own[:, list(position)]
        field_speed = field[:, list(position)]
        rates = []
        if self.speed is not None:
            rates.append(Rate("speed", self.speed, own_speed, field_speed))
        if self.acceleration is not None:
            if dynamics.input.values[:, list(position)].any():
                raise InputError(
                    "cannot be limited: the command of this model is a velocity, which may jump",
                    "acceleration",
                )
            of_state = own_speed[..., :size]
            of_mean = field_speed[..., :size]
            interaction = of_state @ field + of_mean @ (own + field)
            rates.append(Rate("acceleration", self.acceleration, of_state @ own, interaction))
        return rates
