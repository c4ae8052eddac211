"""The starts and targets of a scenario file."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from mfsb_ros.errors import InputError, under_key
from mfsb_ros.files.document import is_list, items, mapping, one_of
from mfsb_ros.files.guards import check_count
from mfsb_ros.files.scenario import schema
from mfsb_ros.model import values
from mfsb_ros.model.dynamics import Dynamics
from mfsb_ros.model.limits import Limits
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.shape import Shape
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.planning.prepare.rest import rest_spread, velocity_indices

_FITTED = ("spread", "components", "seed", "center", "width", "velocity", "velocity_spread")
_FLAT = (*_FITTED, "altitude", "plane")
_COMPANIONS = {
    "position": ("spread", "covariance", "velocity", "velocity_spread"),
    "mean": ("spread", "covariance", "velocity_spread"),
    "points": _FLAT,
    "polygon": _FLAT,
    "image": (*_FLAT, "invert"),
    "text": (*_FLAT, "font"),
    "mesh": _FITTED,
}


@dataclass(frozen=True)
class MixtureReader:
    """Reads mixtures, filling in what the short form leaves out."""

    dynamics: Dynamics
    position: tuple[int, ...]
    limits: Limits | None
    folder: Path | None

    def read(self, value: Any, horizon: float | None, steps: int | None) -> Mixture:
        """Return the mixture of a leg with this ``horizon`` and ``steps``, if they are known."""
        entries = items(value, "", schema.MAX_COMPONENTS)
        if not entries:
            raise InputError("needs at least one component")
        parts = []
        weights = []
        for index, entry in enumerate(entries):
            with under_key(f"[{index}]"):
                given = mapping(entry, schema.COMPONENT)
                if ("weight" in given) != (entries[0].get("weight") is not None):
                    raise InputError("must be given for every component or for none", "weight")
                weight = values.positive(given.pop("weight", 1), "weight", or_zero=True)
                parts.append(self._entry(given, horizon, steps))
                weights.append(weight * parts[-1].weights)
        check_count(sum(map(len, parts)), schema.MAX_COMPONENTS, "components")
        means, covariances = zip(*((part.means, part.covariances) for part in parts), strict=True)
        firsts = np.cumsum([0, *map(len, parts[:-1])]).tolist()
        shapes = [
            replace(s, first=k) for part, k in zip(parts, firsts, strict=True) for s in part.shapes
        ]
        return Mixture(
            np.concatenate(weights),
            np.concatenate(means),
            np.concatenate(covariances),
            tuple(shapes),
            np.concatenate([cast(Mask, part.assumed) for part in parts]),
        )

    def _entry(self, given: dict[str, Any], horizon: float | None, steps: int | None) -> Mixture:
        kind = one_of(given, tuple(_COMPANIONS))
        for key in given:
            if key != kind and key not in _COMPANIONS[kind]:
                raise InputError(f"does not go with '{kind}'", key)
        size = self.dynamics.state_size
        position = list(self.position)
        shapes: tuple[Shape, ...] = ()
        if kind in ("position", "mean"):
            centre = values.array(given[kind], kind, (size if kind == "mean" else len(position),))
            weights = np.ones(1)
            centres = centre[None]
            spreads = self._covariance(given)[None]
        else:
            from mfsb_ros.files.shapes.reader import fit_shape  # brings Pillow

            fitted = fit_shape(kind, given, len(position), self.folder)
            weights = fitted.weights
            centres = fitted.means
            spreads = fitted.covariances
            shapes = fitted.shapes

        means = np.zeros((len(weights), size))
        means[:, slice(None) if kind == "mean" else position] = centres
        if "velocity" in given:
            speed = values.array(given["velocity"], "velocity", (len(position),))
            means[:, self._velocity("velocity")] = speed
        if "covariance" in given and spreads.shape[1] == size:
            if "velocity_spread" in given:
                raise InputError("cannot be given with a whole covariance", "velocity_spread")
            return Mixture(weights, means, spreads, (), np.zeros(means.shape, dtype=bool))
        narrowest = float(np.sqrt(max(np.linalg.eigvalsh(spreads).min(), 0.0)))
        rest = rest_spread(self.dynamics, self.position, narrowest, horizon, steps, self.limits)
        if "velocity_spread" in given:
            rest[self._velocity("velocity_spread")] = self._spread(given, "velocity_spread")
        covariances = np.tile(np.diag(rest**2), (len(weights), 1, 1))
        covariances[np.ix_(range(len(weights)), position, position)] = spreads
        # A spread of zero asks for the tightest that there is.
        assumed = np.einsum("kii->ki", covariances) == 0
        if shapes and "spread" not in given:
            assumed[:, position] = True
        if "velocity_spread" not in given:
            assumed[:, np.delete(np.arange(size), position)] = True
        return Mixture(weights, means, covariances, shapes, assumed)

    def _covariance(self, given: dict[str, Any]) -> Array:
        if one_of(given, ("spread", "covariance")) == "spread":
            return np.diag(self._spread(given, "spread") ** 2)
        matrix = values.array(given["covariance"], "covariance", (None, None))
        short = "position" in given and len(matrix) == len(self.position)
        size = len(self.position) if short else self.dynamics.state_size
        return values.covariance(matrix, "covariance", size)

    def _spread(self, given: dict[str, Any], key: str) -> Array:
        value = given[key]
        count = len(self.position)
        spreads = values.array(value, key, (count,)) if is_list(value) else [value] * count
        return np.array([values.positive(spread, key, or_zero=True) for spread in spreads])

    def _velocity(self, key: str) -> list[int]:
        indices = velocity_indices(self.dynamics, self.position)
        if indices is None:
            raise InputError("cannot be given: the state of these dynamics has no velocity", key)
        return list(indices)
