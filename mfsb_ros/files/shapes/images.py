"""Bitmaps, for shapes and for maps."""

from __future__ import annotations

import io
import warnings
from pathlib import Path

from PIL import Image

from mfsb_ros.errors import InputError, in_file
from mfsb_ros.files.disk import read_bytes
from mfsb_ros.files.guards import MEGABYTE, refusing
from mfsb_ros.model.occupancy import MAX_CELLS

MAX_BYTES = 128 * MEGABYTE
_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "WEBP", "GIF", "TIFF")
_DAMAGE = (OSError, ValueError, SyntaxError, EOFError, TypeError, OverflowError)
_DAMAGED = "is damaged, or is not a PGM, PNG, BMP, JPEG, WebP, GIF or TIFF picture"


def read_picture(path: Path) -> Image.Image:
    """Return the picture in a file, with its pixels as they are stored."""
    with in_file(path):
        return decode_picture(read_bytes(path, MAX_BYTES))


def decode_picture(data: bytes) -> Image.Image:
    """Return the picture in a file's bytes."""
    Image.init()
    formats = [name for name in _FORMATS if name in Image.OPEN]
    with warnings.catch_warnings(), refusing(*_DAMAGE, cause=_DAMAGED):
        warnings.simplefilter("ignore")
        try:
            image = Image.open(io.BytesIO(data), formats=formats)
            if image.width * image.height > MAX_CELLS:
                raise Image.DecompressionBombError
            image.load()
        except Image.DecompressionBombError:  # Pillow has a limit of its own
            raise InputError(f"has more than the limit of {MAX_CELLS} pixels") from None
    return image
