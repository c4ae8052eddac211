"""The figure of a picture, told from its background."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import numpy as np
from PIL import Image, ImageChops, ImageOps
from scipy import ndimage

from mfsb_ros.errors import InputError, in_file
from mfsb_ros.files.guards import refusing
from mfsb_ros.files.shapes import svg
from mfsb_ros.files.shapes.images import read_picture
from mfsb_ros.numerics.arrays import Mask

# Levels and contrasts are of 255. A contrast is the largest difference in red, green or blue.
_HALF = 127
_WHITE = 215  # in every channel: paper
_ALIKE = 24  # the contrast within one colour
_FLAT = 6  # and that within a background that was drawn, and not photographed
_DISTINCT = 85  # the contrast with a flat background that is always figure
_COLOURED = 40  # between the channels' differences from the background: another hue
_CLEAR = 0.003  # of a picture: fewer clear pixels are the rounding of its edge
_MOST_OF_RIM = 0.8  # a colour that has this much of the rim is plainly the background
_SOME_OF_RIM = 0.05
_PAGE = 0.7  # of a picture: with more white than this, a dark rim is a frame
_NOTABLE = 0.05  # of the figure's area: a smaller doubt is not told
_PLATE = 0.9  # of its bounding box: a figure that fills more has no outline to show
_SEAM = 0.005  # of a picture's size: a narrower gap between two colours does not part them
_PHOTO_PIXELS = 2400  # along the longer side: finer than any fleet can draw
_GRID = 128  # samples along each side, for the background


def read_mask(path: Path, invert: bool | None = None) -> tuple[Mask, tuple[str, ...]]:
    """Return the pixels of a picture's figure, row 0 lowest, and what was guessed.

    ``invert`` takes the background instead. Once it is given, the choice is no guess.
    """
    with in_file(path):
        picture, notes = svg.read_svg(path) if path.suffix.lower() in svg.SUFFIXES else _read(path)
        alpha = np.asarray(picture.getchannel("A"))
        if not alpha.any():
            raise InputError("is clear throughout, so there is nothing to cover")
        opaque = alpha > alpha.max() // 2
        if 1 - opaque.mean() > _CLEAR:
            figure, rest, guesses = _on_clear(picture.convert("RGB"), opaque)
            if _is_notable((alpha > _ALIKE) & ~opaque, figure):
                guesses.append("has parts that are more than half clear, which were left out")
        else:
            figure, guesses = _on_colour(picture.convert("RGB"))
            rest = ~figure & opaque
            figure &= opaque
        mask = rest if invert else figure
        if not mask.any():
            raise InputError("is of one colour, so there is nothing to cover")
    told = notes if invert is not None else (*notes, *guesses)
    return mask[::-1], tuple(f"{path.name} {note}" for note in told)


def _read(path: Path) -> tuple[Image.Image, tuple[str, ...]]:
    """Return a bitmap in RGBA, the way up that a viewer shows it."""
    picture = read_picture(path)
    notes: tuple[str, ...] = ()
    is_photo = picture.format in ("JPEG", "MPO")
    with suppress(Exception):  # damaged tags or later frames leave the first one whole
        if picture.format != "MPO" and getattr(picture, "is_animated", False):
            notes = ("has several frames, and the first was taken",)
        picture = ImageOps.exif_transpose(picture)
    if is_photo:
        picture = picture.reduce(max(1, max(picture.size) // _PHOTO_PIXELS))
    if picture.mode.startswith(("I", "F")):  # more than eight bits, which `convert` would clip
        levels = np.nan_to_num(np.asarray(picture, dtype=np.float32), posinf=0).clip(0)
        picture = Image.fromarray((levels * (255 / (levels.max() or 1))).astype(np.uint8))
    with refusing(ValueError, cause=f"has {picture.mode} colours; save it in RGB"):
        return picture.convert("RGBA"), notes


def _on_clear(picture: Image.Image, opaque: Mask) -> tuple[Mask, Mask, list[str]]:
    """Return the figure on a clear background, its inverse, and the guesses.

    White that touches the rest of the figure is a hole in it. White that stands alone is figure.
    """
    contrast, is_coloured = _contrast(picture, Image.new("RGB", picture.size, "white"))
    strongest = int(contrast[opaque].max())
    ink = opaque & ((contrast > max(min(_DISTINCT, strongest // 2), _ALIKE)) | is_coloured)
    if not ink.any():
        return opaque, ~opaque, []
    if not _is_notable(opaque & ~ink, ink):
        marks = _marks(picture, ink)
        if _is_notable(marks, ink):
            guess = "is a plate, which was covered whole; 'invert' covers what is on it"
            return ink, marks, [guess]
        return ink, ~ink, []
    pieces, count = ndimage.label(ndimage.maximum_filter(opaque, 1 + int(_SEAM * max(ink.shape))))
    has_ink = np.zeros(count + 1, dtype=bool)
    has_ink[pieces[ink]] = True
    figure = ink | (opaque & ~has_ink[pieces])
    holes = opaque & ~figure
    if _is_notable(holes, figure):
        return figure, holes, ["has white parts, which were left out; 'invert' covers them instead"]
    return figure, ~figure, ["has white parts that stand alone, which were covered too"]


def _marks(picture: Image.Image, ink: Mask) -> Mask:
    """Return the other colours on a figure that fills its box, like a program's icon; else none."""
    if np.count_nonzero(ink) < _PLATE * ink.any(axis=0).sum() * ink.any(axis=1).sum():
        return np.zeros_like(ink)
    usual = tuple(np.median(np.asarray(picture)[ink], axis=0).astype(int).tolist())
    return ink & (_contrast(picture, Image.new("RGB", picture.size, usual))[0] > _DISTINCT)


def _on_colour(picture: Image.Image) -> tuple[Mask, list[str]]:
    """Return the figure of an opaque picture, and the guesses."""
    background, noise, guesses = _background(picture)
    contrast, is_coloured = _contrast(picture, background)
    counts = np.array(Image.fromarray(contrast).histogram())
    if contrast.max() <= max(_FLAT, 2 * noise):  # a plain dark or coloured picture is a rectangle
        level = np.asarray(background.resize((1, 1)), dtype=int).ravel()
        return np.full(contrast.shape, level.mean() < _HALF or np.ptp(level) > _COLOURED), []
    # Otsu's threshold may fall between two tones of the figure, so it has a ceiling.
    threshold = min(_otsu(counts), _DISTINCT if noise <= _FLAT else _HALF)
    figure = contrast > max(threshold, min(2 * noise, _HALF))
    if noise <= _ALIKE:
        figure |= is_coloured
    if _is_notable((contrast > max(_ALIKE, 3 * noise)) & ~figure, figure):
        guesses.append("has faint parts, which were taken for background")
    return figure, guesses


def _background(picture: Image.Image) -> tuple[Image.Image, float, list[str]]:
    """Return the background behind the whole picture, its noise as a contrast, and the guesses."""
    # The samples are single pixels, and the outermost are among them.
    rows, columns = (np.linspace(0, n - 1, _GRID).round().astype(int) for n in picture.size[::-1])
    samples = np.asarray(picture)[np.ix_(rows, columns)].astype(float)
    is_rim = np.pad(np.zeros((_GRID - 2, _GRID - 2), dtype=bool), 1, constant_values=True)
    rim = samples[is_rim]
    distances = np.abs(rim[:, None] - rim).max(axis=2)
    is_alike = distances <= _ALIKE
    commonest = is_alike.sum(axis=1).argmax()
    colour = np.median(rim[is_alike[commonest]], axis=0)
    errors = np.abs(rim - colour).max(axis=1)
    field = np.broadcast_to(colour, samples.shape)
    if np.mean(errors <= _FLAT) < _MOST_OF_RIM:
        lit = _lighting(samples, is_rim)
        left = np.abs(rim - lit[is_rim]).max(axis=1)
        if np.quantile(left, _MOST_OF_RIM) < min(np.quantile(errors, _MOST_OF_RIM), 2 * _ALIKE):
            field = lit
            errors = left
    is_plain = np.mean(errors <= 2 * _ALIKE) >= _MOST_OF_RIM
    noise = float(np.quantile(errors[errors <= 2 * _ALIKE], 0.9))

    is_white = samples.min(axis=2) >= _WHITE
    is_cropped = not is_plain and is_white[is_rim].mean() > _SOME_OF_RIM
    is_framed = is_white.mean() > _PAGE and field.mean() < _HALF
    if is_cropped or is_framed:
        field = np.broadcast_to(np.median(samples[is_white], axis=0), samples.shape)
        noise = 0.0
    name = "#" + bytes(field.mean(axis=(0, 1)).round().clip(0, 255).astype(np.uint8)).hex()
    guesses = []
    is_paper = is_white[is_rim].mean() > 0.5
    is_usual = np.mean(np.abs(samples - field).max(axis=2) <= 2 * _ALIKE) > 0.5
    if not is_paper and (is_framed or field.mean() < _HALF or not (is_plain and is_usual)):
        guesses.append(f"was taken to have the background {name}; 'invert' covers that instead")
    small = Image.fromarray(field.round().clip(0, 255).astype(np.uint8))
    return small.resize(picture.size, Image.BILINEAR), noise, guesses  # type: ignore[attr-defined]


def _lighting(samples: np.ndarray, is_rim: Mask) -> np.ndarray:
    """Return the quadratic in x and y that fits the rim's colours, but for outliers."""
    y, x = np.meshgrid(*[np.linspace(-1, 1, _GRID)] * 2, indexing="ij")
    terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=2)
    kept = is_rim
    for _ in range(5):
        field = terms @ np.linalg.lstsq(terms[kept], samples[kept], rcond=None)[0]
        errors = np.abs(samples - field).max(axis=2)
        kept = is_rim & (errors <= 3 * np.median(errors[is_rim]) + 1)
    return field


def _contrast(picture: Image.Image, background: Image.Image) -> tuple[np.ndarray, Mask]:
    """Return each pixel's contrast with the background, and whether it has another hue."""
    red, green, blue = ImageChops.difference(picture, background).split()
    most = np.asarray(ImageChops.lighter(ImageChops.lighter(red, green), blue))
    least = np.asarray(ImageChops.darker(ImageChops.darker(red, green), blue))
    return most, most - least > _COLOURED


def _otsu(counts: np.ndarray) -> float:
    """Return the level that parts a histogram with the most variance between the two classes."""
    below = np.cumsum(counts / counts.sum())
    moment = np.cumsum(counts / counts.sum() * np.arange(len(counts)))
    between = (moment[-1] * below - moment) ** 2 / np.maximum(below * (1 - below), 1e-12)
    return float(np.flatnonzero(between >= between.max() * (1 - 1e-9)).mean())


def _is_notable(parts: Mask, figure: Mask) -> bool:
    """Return whether ``parts`` are more than the soft edges of the figure."""
    least = _NOTABLE * np.count_nonzero(figure)
    if np.count_nonzero(parts) <= least:
        return False
    inner = parts[2:] & parts[1:-1] & parts[:-2]
    return np.count_nonzero(inner[:, 2:] & inner[:, 1:-1] & inner[:, :-2]) > least
