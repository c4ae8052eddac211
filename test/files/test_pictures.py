"""Logos and maps, as people and their tools save them."""

import numpy as np
import pytest
from PIL import Image
from support import HOP, solved

import mfsb_ros
from mfsb_ros.files.shapes.masks import read_mask

MAP = "image: {}\nresolution: 0.1\norigin: [-3, -3, {}]\noccupied_thresh: 0.65\nfree_thresh: {}\n{}"
FIGURE = np.zeros((48, 64), dtype=bool)
FIGURE[8:40, 16:24] = FIGURE[32:40, 16:48] = True  # an L


def read(tmp_path, pixels, name="logo.png", invert=None, **options):
    Image.fromarray(np.asarray(pixels).astype(np.uint8)).save(tmp_path / name, **options)
    mask, guesses = read_mask(tmp_path / name, invert)
    return mask[::-1], " ".join(guesses)


def painted(figure, background):
    return np.where(FIGURE[..., None], figure, background)


@pytest.mark.parametrize(
    ("figure", "background", "is_guess"),
    [
        ((0, 0, 0), (255, 255, 255), False),
        ((225, 225, 225), (255, 255, 255), False),
        ((255, 255, 255), (255, 200, 0), False),
        ((255, 255, 255, 255), (0, 0, 0, 0), False),
        ((0, 0, 0, 90), (0, 0, 0, 0), False),
        ((255, 255, 255), (10, 20, 60), True),
        ((0, 0, 0), (60, 60, 60), True),
        ((200, 0, 0), (0, 102, 0), True),  # as light as each other
    ],
)
def test_the_colour_around_a_figure_is_its_background(tmp_path, figure, background, is_guess):
    mask, guess = read(tmp_path, painted(figure, background))
    assert ((mask == FIGURE).all(), "'invert'" in guess) == (True, is_guess)
    mask, guess = read(tmp_path, painted(figure, background), invert=True)
    assert ((mask != FIGURE).all(), guess) == (True, "")


def test_a_photo_in_uneven_light(tmp_path):
    noise = np.random.default_rng(0).normal(0, 3, (48, 64, 3))
    pixels = painted([0.4] * 3, [1] * 3) * np.linspace(100, 240, 64)[:, None] + noise
    assert (read(tmp_path, pixels)[0] == FIGURE).all()


def test_a_figure_may_fill_most_of_the_rim(tmp_path):
    mask, _ = read(tmp_path, painted([0] * 3, [255] * 3)[8:40, 16:48])
    assert (mask == FIGURE[8:40, 16:48]).all()


def test_on_a_clear_background_white_is_a_hole_unless_it_stands_alone(tmp_path):
    pixels = painted((200, 0, 0, 255), (0, 0, 0, 0))
    pixels[34:38, 30:34] = pixels[4:20, 40:60] = 255
    mask, _ = read(tmp_path, pixels)
    assert (mask[35, 31], mask[10, 50], mask[10, 20]) == (False, True, True)


def test_a_plate_that_hides_its_marks_is_told(tmp_path):
    pixels = np.pad(painted((0, 160, 255, 255), (0, 0, 50, 255)), [(2, 2), (2, 2), (0, 0)])
    assert "is a plate" in read(tmp_path, pixels)[1]
    assert (read(tmp_path, pixels, invert=True)[0][2:-2, 2:-2] == FIGURE).all()


@pytest.mark.parametrize("name", ["a.jpg", "a.webp", "a.tiff", "a.png"])
def test_a_photo_is_turned_as_its_camera_says(tmp_path, name):
    exif = Image.Exif()
    exif[0x0112] = 6  # the orientation: turn it clockwise
    mask, _ = read(tmp_path, np.rot90(painted([0] * 3, [255] * 3)), name, exif=exif)
    assert (mask == FIGURE).all()


def test_a_blank_picture_is_refused(tmp_path):
    with pytest.raises(mfsb_ros.InputError, match=r"a\.gif: is of one colour"):
        read(tmp_path, np.full((9, 9), 255), "a.gif")


@pytest.mark.parametrize("background", [(255, 255, 255, 255), (0, 0, 0, 0), (200, 255, 200, 255)])
def test_a_logo_keeps_its_light_colours_and_loses_its_background(tmp_path, background):
    pixels = np.full((9, 9, 4), background, dtype=np.uint8)
    pixels[2:4, 2:7], pixels[5:7, 2:7] = (0, 0, 90, 255), (255, 220, 0, 255)
    Image.fromarray(pixels).save(tmp_path / "logo.png")
    assert read_mask(tmp_path / "logo.png")[0].sum() == 20


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        (("m.png", 0, 0.196, "map_type: occupancy"), None),
        (("m.png", 0, 0.196, "negat: 1"), "did you mean 'negate'"),
        (("m.png", "-nan", 0.196, ""), "yaw is not a number"),
        (("/elsewhere/m.png", 0, 0.196, ""), "beside this file"),
        (("m.png", 0, 0.25, ""), "unexplored space"),
    ],
)
def test_a_map_as_its_tools_save_it(tmp_path, keys, warning):
    pixels = np.full((60, 90), 254, dtype=np.uint8)
    pixels[:5] = 205
    Image.fromarray(pixels).save(tmp_path / "m.png")
    (tmp_path / "m.yaml").write_text(MAP.format(*keys))
    warnings = solved(HOP | {"map": str(tmp_path / "m.yaml")}).report.warnings
    assert [warning in line for line in warnings] == [True] * bool(warning)
