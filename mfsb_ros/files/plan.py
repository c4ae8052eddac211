"""Plan files: NumPy's zip archive with a JSON header, the scenario included, and no pickle."""

from __future__ import annotations

import io
import json
import zipfile
import zlib
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import shapely

from mfsb_ros.errors import InputError, under_key
from mfsb_ros.files.guards import MEGABYTE, check_bytes, refusing
from mfsb_ros.files.scenario.explicit import explicit_form
from mfsb_ros.files.scenario.reader import parse_scenario
from mfsb_ros.model.occupancy import OccupancyMap
from mfsb_ros.model.plan import Leg, PlanData, Report, Residuals
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.shape import Shape

FORMAT = "mfsb_ros plan"
# Version 1 has no ``robots`` and no ``shapes``, 2 has no ``starts``, and 3 has no ``hold``, no
# ``heading``, no upright shapes and no surfaces.
VERSION = 4
MAX_BYTES = 1024 * MEGABYTE  # unpacked

_ARRAYS = ("weights", "sources", "targets", "means", "covariances", "feedforward", "gains")
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, OSError, KeyError, IndexError, TypeError, ValueError,
    AttributeError, RuntimeError, MemoryError, OverflowError, shapely.errors.ShapelyError,
)  # fmt: skip


def is_plan(data: bytes) -> bool:
    """Return whether a file begins as a plan does, and not as a scenario."""
    return data.startswith(b"PK\x03\x04")


def encode(plan: PlanData) -> bytes:
    """Return the contents of a plan file."""
    world = plan.scenario.world
    header = {
        "format": FORMAT,
        "version": VERSION,
        "scenario": explicit_form(plan.scenario),
        "legs": [{"start": leg.start, "step": leg.step, "routes": leg.routes} for leg in plan.legs],
        "report": asdict(plan.report),
        "robots": plan.robots,
        "shapes": [
            [_shape_entry(shape) for shape in mixture.shapes] if mixture else []
            for mixture in (plan.scenario.initial, *(goal.target for goal in plan.scenario.goals))
        ],
    }
    arrays = {
        f"leg{index}_{name}": getattr(leg, name)
        for index, leg in enumerate(plan.legs)
        for name in _ARRAYS
    }
    if plan.starts is not None:
        arrays["starts"] = plan.starts
    if world is not None and world.map is not None:
        header["map"] = {"resolution": world.map.resolution, "origin": world.map.origin}
        arrays["map"] = world.map.blocked
    text = json.dumps(header, default=lambda value: value.tolist())
    buffer = io.BytesIO()
    np.savez_compressed(buffer, header=np.frombuffer(text.encode(), np.uint8), **arrays)
    return buffer.getvalue()


def decode(data: bytes) -> PlanData:
    """Undo ``encode``. Whatever is wrong with ``data`` raises ``InputError``."""
    if not is_plan(data):
        raise InputError("is not a plan file; 'mfsb plan SCENARIO -o PLAN' writes one")
    with (
        refusing(*_DAMAGE, cause="is a damaged plan file", quote=True),
        np.load(io.BytesIO(data), allow_pickle=False) as archive,
    ):
        size = sum(entry.file_size for entry in archive.zip.infolist())
        check_bytes(size, MAX_BYTES, unpacked=True)
        return _plan(archive)


def _plan(archive: Any) -> PlanData:
    header = json.loads(archive["header"].tobytes()) if "header" in archive else {}
    if header.get("format") != FORMAT:
        raise InputError("is an archive, but not a plan file")
    if header["version"] not in range(1, VERSION + 1):
        raise InputError(
            f"is {header['version']!r}, and this release reads up to {VERSION}", "version"
        )
    occupancy = OccupancyMap(archive["map"], **header["map"]) if "map" in header else None
    with under_key("scenario"):
        scenario = parse_scenario(header["scenario"], None, occupancy=occupancy)
    if "shapes" in header:
        with under_key("shapes"):
            scenario = _with_shapes(scenario, header["shapes"])
    legs = []
    for index, entry in enumerate(header["legs"]):
        with under_key(f"legs[{index}]"):
            legs.append(Leg(**entry, **{name: archive[f"leg{index}_{name}"] for name in _ARRAYS}))
    report = header["report"]
    report |= {name: tuple(map(str, report[name])) for name in ("dropped", "warnings")}
    residuals = Residuals(**{name: float(value) for name, value in report["residuals"].items()})
    report = Report(**report | {"residuals": residuals})
    plan = PlanData(scenario, tuple(legs), report, header.get("robots", 0), archive.get("starts"))
    for index, leg in enumerate(legs):  # wild gains would show only in flight
        with np.errstate(all="ignore"):
            error = leg.covariance_error(leg.transitions(scenario.dynamics))
        if not error < 0.1:
            raise InputError("are damaged: they do not fit the covariances", f"legs[{index}].gains")
    return plan


def _shape_entry(shape: Shape) -> dict[str, Any]:
    kept = {key: value for key, value in vars(shape).items() if key != "guesses"}  # see the report
    return kept | {"area": None if shape.area is None else shape.area.wkb_hex}


def _with_shapes(scenario: Scenario, entries: list[list[dict[str, Any]]]) -> Scenario:
    """Return the scenario with the shapes of its start, and of each of its targets."""
    start, *targets = (
        tuple(Shape(**entry | {"area": shapely.from_wkb(entry["area"])}) for entry in some)
        for some in entries
    )
    goals = (
        replace(goal, target=replace(goal.target, shapes=shapes))
        for goal, shapes in zip(scenario.goals, targets, strict=True)
    )
    initial = scenario.initial and replace(scenario.initial, shapes=start)
    return replace(scenario, initial=initial, goals=tuple(goals))
