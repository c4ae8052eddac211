"""Plan files: NumPy's zip archive with a JSON header, the scenario included, and no pickle."""

from __future__ import annotations

import io
import json
import zipfile
import zlib
from dataclasses import asdict
from typing import Any

import numpy as np

from mfsb_ros.errors import InputError, under_key
from mfsb_ros.files.disk import MEGABYTE
from mfsb_ros.files.explicit import explicit_form
from mfsb_ros.files.scenario import parse_scenario
from mfsb_ros.model.occupancy import OccupancyMap
from mfsb_ros.model.plan import Leg, PlanData, Report, Residuals

FORMAT = "mfsb_ros plan"
VERSION = 1
MAX_BYTES = 1024 * MEGABYTE  # unpacked

_ARRAYS = ("weights", "sources", "targets", "means", "covariances", "feedforward", "gains")
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, OSError, KeyError, IndexError, TypeError, ValueError,
    AttributeError, RuntimeError, MemoryError, OverflowError,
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
    }
    arrays = {
        f"leg{index}_{name}": getattr(leg, name)
        for index, leg in enumerate(plan.legs)
        for name in _ARRAYS
    }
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
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            if sum(entry.file_size for entry in archive.zip.infolist()) > MAX_BYTES:
                raise InputError(f"unpacks to more than the limit of {MAX_BYTES // MEGABYTE} MB")
            return _plan(archive)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"is a damaged plan file ({type(error).__name__}: {error})") from None


def _plan(archive: Any) -> PlanData:
    header = json.loads(archive["header"].tobytes()) if "header" in archive else {}
    if header.get("format") != FORMAT:
        raise InputError("is an archive, but not a plan file")
    if header["version"] != VERSION:
        raise InputError(
            f"is {header['version']!r}, and this release reads up to {VERSION}", "version"
        )
    occupancy = OccupancyMap(archive["map"], **header["map"]) if "map" in header else None
    with under_key("scenario"):
        scenario = parse_scenario(header["scenario"], None, occupancy=occupancy)
    legs = []
    for index, entry in enumerate(header["legs"]):
        with under_key(f"legs[{index}]"):
            legs.append(Leg(**entry, **{name: archive[f"leg{index}_{name}"] for name in _ARRAYS}))
    report = header["report"]
    report |= {name: tuple(map(str, report[name])) for name in ("dropped", "warnings")}
    residuals = Residuals(**{name: float(value) for name, value in report["residuals"].items()})
    plan = PlanData(scenario, tuple(legs), Report(**report | {"residuals": residuals}))
    for index, leg in enumerate(legs):  # wild gains would show only in flight
        with np.errstate(all="ignore"):
            error = leg.covariance_error(leg.transitions(scenario.dynamics))
        if not error < 0.1:
            raise InputError("are damaged: they do not fit the covariances", f"legs[{index}].gains")
    return plan
