"""What has been released, and comparisons that let additions pass."""

import inspect
from collections.abc import Mapping
from functools import reduce
from numbers import Integral, Real
from pathlib import Path

import numpy as np
import yaml

ROOT = Path(__file__).parents[2]
_RELEASES = "release_1_0_0.yaml", "release_fleets.yaml", "release_1_1_0.yaml"  # the oldest first

_KINDS = {
    "any": object,
    "array": np.ndarray,
    "flag": (bool, np.bool_),
    "integer": Integral,
    "list": (list, tuple),
    "mapping": Mapping,
    "number": Real,
    "text": str,
}


def extended(earlier, later):
    """Return the promises of two releases together. The later one may only add to them."""
    if isinstance(earlier, dict):
        both = {key: extended(earlier[key], later[key]) for key in later if key in earlier}
        return earlier | later | both
    if isinstance(earlier, list):
        both = list(map(extended, earlier, later))
        return both + earlier[len(both) :] + later[len(both) :]
    goes_on = isinstance(earlier, str) and later.startswith((f"{earlier} ", f"{earlier},"))
    assert goes_on or later == earlier, f"{later!r} takes back {earlier!r}"
    return later


RELEASED = reduce(
    extended,
    (yaml.safe_load(Path(__file__).with_name(name).read_text("utf-8")) for name in _RELEASES),
)


def lost_keys(found, released):
    """Return the released keys that a mapping lacks, or has with another kind of value."""
    lost = []
    for key, kind in released.items():
        if key in found and isinstance(kind, dict):
            lost += [f"{key}.{inner}" for inner in lost_keys(found[key], kind)]
        elif key not in found or not isinstance(found[key], _KINDS[kind]):
            lost.append(key)
    return lost


def lost_attributes(thing, released):
    return lost_keys(
        {key: getattr(thing, key) for key in released if hasattr(thing, key)}, released
    )


def changed_arguments(function, released):
    """Return the arguments of ``function`` that would break a call to the released signature."""
    old = inspect.signature(eval(f"lambda {released}: None")).parameters
    new = inspect.signature(function).parameters
    changed = [
        name
        for name, now in new.items()
        if name not in old
        and now.default is now.empty
        and now.kind not in (now.VAR_POSITIONAL, now.VAR_KEYWORD)
    ]
    for place, (name, was) in enumerate(old.items()):
        now = new.get(name)
        if now is None:
            kept = False
        elif was.kind == was.KEYWORD_ONLY:
            kept = now.kind in (now.KEYWORD_ONLY, now.POSITIONAL_OR_KEYWORD)
        else:
            kept = now.kind == was.kind and list(new).index(name) == place
        if not kept or was.default not in (was.empty, now.default):
            changed.append(name)
    return changed
