"""Meshes, read by trimesh from one file's bytes: no material, texture or buffer is opened."""

from __future__ import annotations

import io
import json
import logging
import re
import struct
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mfsb_ros.errors import InputError, in_file
from mfsb_ros.files.disk import decode, read_bytes
from mfsb_ros.files.guards import MEGABYTE, check_count, refusing
from mfsb_ros.numerics.arrays import Array

SUFFIXES = (".obj", ".stl", ".ply", ".off", ".glb", ".gltf")
MAX_BYTES = 256 * MEGABYTE
MAX_ELEMENTS = 10_000_000  # vertices, and triangles, with every copy in a scene counted
_MOST_NODES = 20_000
_ENTRIES_EACH = 6  # that an element may take in the accessors of a glTF file
_Y_UP = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])  # turns y to z, and glTF's front to -y
_COMPRESSIONS = ("KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression")
_ELEMENTS = "vertices or triangles"


class Mesh(NamedTuple):
    """All the parts of a file, each in its place."""

    vertices: Array  # (vertices, 3), which need not be finite
    faces: np.ndarray  # (triangles, 3), indices of vertices; a point cloud has none
    guesses: tuple[str, ...]


def read_mesh(path: Path) -> Mesh:
    """Return the vertices and triangles of a file, with z up."""
    kind = path.suffix.lower()[1:]
    with in_file(path):
        if f".{kind}" not in SUFFIXES:
            raise InputError("is not an OBJ, STL, PLY, OFF, GLB or glTF file; export it as one")
        data = read_bytes(path, MAX_BYTES)
        # trimesh raises whatever its parsers run into.
        with refusing(Exception, cause=f"is damaged, or is not in the {kind.upper()} format"):
            vertices, faces = _joined(_scene(_prepared(data, kind), kind))
    if kind in ("glb", "gltf"):
        return Mesh(vertices @ _Y_UP.T, faces, (f"{path.name} has y up, so y was turned to z",))
    return Mesh(vertices, faces, ())


def _prepared(data: bytes, kind: str) -> bytes:
    """Return the bytes for trimesh, once what they declare is within the limits."""
    if kind == "gltf":
        return _gltf_geometry(data)
    if kind == "glb":
        (length,) = struct.unpack_from("<I", data, 12)
        header = _gltf_geometry(data[20 : 20 + length])
        header += b" " * (-len(header) % 4)
        rest = struct.pack("<I4s", len(header), b"JSON") + header + data[20 + length :]
        return data[:8] + struct.pack("<I", 12 + len(rest)) + rest
    if kind == "ply":
        counts = re.findall(rb"element\s+\w+\s+(\d+)", data[: data.index(b"end_header")])
        check_count(max(map(int, counts)), MAX_ELEMENTS, _ELEMENTS)
        return data
    if kind == "stl" and len(data) == 84 + 50 * int.from_bytes(data[80:84], "little"):
        return data
    text = decode(data) if kind != "stl" or b"\0" not in data else ""
    if kind == "obj":
        # Only geometry is kept. trimesh would copy every vertex for each material.
        text = text.replace("\\\n", " ").replace("\t", " ")
        text = re.sub("/[^ \n]*", "", "\n".join(re.findall(r"(?m)^ *([vf] [^#\n]*)", text)))
    return (text + "\n").encode("ascii", "ignore")


def _gltf_geometry(text: bytes) -> bytes:
    """Return the JSON of a glTF file without its looks."""
    tree = json.loads(text)
    if not str(tree["asset"].get("version", "2")).startswith("2"):
        raise InputError("is older than glTF 2; export it again")
    for name in _COMPRESSIONS:
        if name in tree.get("extensionsRequired", ()):
            raise InputError(f"is compressed with {name}; export it without compression")
    for buffer in tree.get("buffers", ()):
        if not buffer.get("uri", "data:").startswith("data:"):
            raise InputError(
                f"keeps its data in {buffer['uri'][:80]!r}, and other files are not opened; "
                "export it as one GLB file"
            )
    check_count(len(tree.get("nodes", ())), _MOST_NODES, "nodes")
    entries = sum(accessor["count"] for accessor in tree.get("accessors", ()))
    check_count(entries / _ENTRIES_EACH, MAX_ELEMENTS, _ELEMENTS)
    for key in ("images", "textures", "materials"):
        tree.pop(key, None)
    for mesh in tree.get("meshes", ()):
        for primitive in mesh["primitives"]:
            primitive.pop("material", None)
    return json.dumps(tree).encode()


def _scene(data: bytes, kind: str) -> Any:
    try:
        import trimesh  # slow to import
    except (ImportError, TypeError):  # trimesh 5 installs beside NumPy 1.21, and fails there
        raise InputError("needs a trimesh that imports; run: pip install 'trimesh<5'") from None

    logging.getLogger("trimesh").setLevel(logging.CRITICAL)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # A stream has no folder, and the empty resolver has no files.
        loaded = trimesh.load(
            io.BytesIO(data), kind, resolver={}, process=False, skip_materials=True
        )
    return loaded if isinstance(loaded, trimesh.Scene) else trimesh.Scene(loaded)


def _joined(scene: Any) -> tuple[Array, np.ndarray]:
    placed = [scene.graph[node] for node in scene.graph.nodes_geometry]
    parts = [(transform, scene.geometry[name]) for transform, name in placed]
    elements = sum(max(len(part.vertices), len(getattr(part, "faces", ()))) for _, part in parts)
    check_count(elements, MAX_ELEMENTS, _ELEMENTS)
    vertices = []
    faces = []
    count = 0
    for transform, part in parts:
        own = np.asarray(getattr(part, "faces", ()), dtype=np.int64).reshape(-1, 3)
        if own.size and not 0 <= own.min() <= own.max() < len(part.vertices):
            raise InputError("is damaged: a face has a vertex that is not in the file")
        with np.errstate(all="ignore"):
            vertices.append(np.asarray(part.vertices) @ transform[:3, :3].T + transform[:3, 3])
        faces.append(own + count)
        count += len(part.vertices)
    if not count:
        raise InputError("holds no vertices: it is empty or damaged")
    return np.concatenate(vertices), np.concatenate(faces)
