"""rosbag2 can compress a whole file, each message, or each chunk of an MCAP file."""

from __future__ import annotations

import importlib
import shutil
import sys
from pathlib import Path
from types import ModuleType

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"  # no serialised message begins so
_MODULES = {
    "zstd": "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd",
    "lz4": "lz4.frame",
}


def decompressed(data: bytes, compression: str) -> bytes:
    """Undo ``zstd`` or ``lz4``. An empty name stands for no compression."""
    return _codec(compression).decompress(data) if compression else data


def decompress_file(file: Path, copy: Path) -> None:
    """Write what a ``.zstd`` file holds."""
    with _codec("zstd").open(file, "rb") as packed, copy.open("wb") as unpacked:
        shutil.copyfileobj(packed, unpacked)


def _codec(compression: str) -> ModuleType:
    if compression not in _MODULES:
        raise ValueError(f"its compression {compression[:20]!r} is neither zstd nor lz4")
    return importlib.import_module(_MODULES[compression])
