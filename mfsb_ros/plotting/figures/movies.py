"""An animation as the bytes of a GIF or an MP4. Both rest for a moment on each shape."""

from __future__ import annotations

import io
import subprocess
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image

from mfsb_ros.errors import MfsbError
from mfsb_ros.model.plan import PlanData
from mfsb_ros.plotting.figures.animation import Animation, FrameSpec
from mfsb_ros.plotting.figures.formats import find_ffmpeg
from mfsb_ros.simulation.scoring.scores import Flight

_GIF_DPI = 90  # a GIF is coarser, to keep its file small
_MP4_DPI = 120
_GIF_FRAME_MS = 70
_MP4_FRAME_MS = 40
_LEAST_SECONDS = 5.6  # of motion
_MOST_SECONDS = 28.0
_LEG_SECONDS = 2.8
_REST_MS = 700
_LAST_REST_MS = 1500
_GIF_COLOURS = 128  # in one palette for all frames, so that they do not flicker
_PALETTE_FRAMES = 5


def gif(plan: PlanData, flight: Flight | None, progress: Callable[[float], None]) -> bytes:
    """Return a GIF that loops."""
    animation = Animation(plan, flight, _GIF_DPI)
    moments, durations = _timeline(animation, plan, _GIF_FRAME_MS)
    palette = _palette(animation, moments)
    plain = getattr(Image, "Dither", Image).NONE  # Pillow 9.0 has no such class
    frames = (
        frame.quantize(palette=palette, dither=plain)
        for frame in _frames(animation, moments, progress)
    )
    buffer = io.BytesIO()
    next(frames).save(
        buffer,
        "GIF",
        save_all=True,
        append_images=frames,
        duration=durations,
        loop=0,
        optimize=False,
    )
    return buffer.getvalue()


def mp4(plan: PlanData, flight: Flight | None, progress: Callable[[float], None]) -> bytes:
    """Return a video that browsers and slides play. Its frames go to ffmpeg one by one."""
    animation = Animation(plan, flight, _MP4_DPI)
    moments, durations = _timeline(animation, plan, _MP4_FRAME_MS)
    size = animation.frame(moments[0]).size
    with TemporaryDirectory() as folder, Path(folder, "log").open("w+b") as log:
        video = Path(folder, "video.mp4")
        command = _ffmpeg_command(size, video)
        try:
            ffmpeg = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
        except OSError as error:
            raise MfsbError(f"{command[0]} cannot be run: {error.strerror}") from None
        # If ffmpeg ends early, its log says why.
        with suppress(BrokenPipeError), ffmpeg:
            assert ffmpeg.stdin is not None
            frames = _frames(animation, moments, progress)
            for frame, duration in zip(frames, durations, strict=True):
                ffmpeg.stdin.writelines([frame.tobytes()] * round(duration / _MP4_FRAME_MS))
        if ffmpeg.wait() or not video.exists():
            log.seek(0)
            said = log.read()[-300:].decode(errors="replace").strip()
            raise MfsbError(f"{command[0]} failed: {said}")
        return video.read_bytes()


def _palette(animation: Animation, moments: list[FrameSpec]) -> Image.Image:
    chosen = np.linspace(0, len(moments) - 1, _PALETTE_FRAMES).astype(int)
    pixels = np.vstack([np.asarray(animation.frame(moments[index])) for index in chosen])
    found, counts = np.unique(pixels.reshape(-1, 3) @ [1 << 16, 1 << 8, 1], return_counts=True)
    # By their true shares, the background would take the palette from a few lost robots.
    shown = np.repeat(found, np.sqrt(counts).astype(int))
    swatch = (shown[None, :, None] >> [16, 8, 0] & 255).astype(np.uint8)
    return Image.fromarray(swatch).quantize(_GIF_COLOURS)


def _ffmpeg_command(size: tuple[int, int], video: Path) -> list[str]:
    source = f"-f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -r {1000 // _MP4_FRAME_MS} -i -"
    # Players need this pixel format, and it needs even sides. The codec is ffmpeg's default:
    # H.264 if it has that.
    encoding = "-vf crop=trunc(iw/2)*2:trunc(ih/2)*2 -pix_fmt yuv420p -q:v 3 -movflags +faststart"
    return [find_ffmpeg(), "-v", "error", *source.split(), *encoding.split(), str(video)]


def _timeline(
    animation: Animation, plan: PlanData, frame_ms: int
) -> tuple[list[FrameSpec], list[int]]:
    """Return the moments to show, and the milliseconds for which each is shown."""
    seconds = np.clip(_LEG_SECONDS * len(plan.legs), _LEAST_SECONDS, _MOST_SECONDS)
    moments = animation.moments(round(1000 * seconds / frame_ms))
    durations = [_REST_MS if moment.ends_leg else frame_ms for moment in moments[:-1]]
    return moments, [*durations, _LAST_REST_MS]


def _frames(
    animation: Animation, moments: list[FrameSpec], progress: Callable[[float], None]
) -> Iterator[Image.Image]:
    for done, moment in enumerate(moments, 1):
        yield animation.frame(moment)
        progress(done / len(moments))
