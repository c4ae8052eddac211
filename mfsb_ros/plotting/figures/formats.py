"""The kinds of picture, known without importing Matplotlib."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

from mfsb_ros.errors import InputError, in_file
from mfsb_ros.files.disk import PathLike

STILLS = (".png", ".svg", ".pdf")
FORMATS = (*STILLS, ".gif", ".mp4")


def picture_format(path: PathLike) -> str:
    """Return the suffix of a picture's file name, if it is one that can be drawn here."""
    suffix = Path(path).suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"a picture's name must end in {', '.join(FORMATS)}", file=os.fspath(path))
    if suffix == ".mp4":
        with in_file(path):
            find_ffmpeg()
    return suffix


def find_ffmpeg() -> str:
    """Return the ffmpeg on the path, or else that of the extra ``video``."""
    if program := shutil.which("ffmpeg"):
        return program
    try:
        import imageio_ffmpeg

        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except (ImportError, RuntimeError):
        raise InputError(
            "an MP4 needs ffmpeg; install the extra 'video' with `pip install imageio-ffmpeg`, or "
            "run `sudo apt install ffmpeg`. A GIF needs neither"
        ) from None
