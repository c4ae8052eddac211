"""Logos and maps, as people and their tools save them."""

import numpy as np
import pytest
import shapely
from PIL import Image
from support import HOP, solved

import mfsb_ros
from mfsb_ros.files.masks import read_mask

MAP = "image: {}\nresolution: 0.1\norigin: [-3, -3, {}]\noccupied_thresh: 0.65\nfree_thresh: {}\n{}"


def area_of(tmp_path, body):
    (path := tmp_path / "logo.svg").write_text(
        f'<svg xmlns="http://www.w3.org/2000/svg">{body}</svg>'
    )
    target = {"image": str(path), "width": 4, "components": 1}
    return mfsb_ros.load_scenario(HOP | {"target": target}).target.shapes[0].area


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ('<circle r="20" fill="yellow"/>', 4 * np.pi),
        ('<path fill-rule="evenodd" d="M0 0H4V4H0Z M1 1H3V3H1Z"/>', 12),
        ('<path d="M0 0H4V4H0Z M1 1V3H3V1Z"/>', 12),
        ('<rect width="4" height="4"/><rect x="1" y="1" width="2" height="2" fill="#fff"/>', 12),
        ('<g transform="scale(2 1)"><circle r="9" style="fill:red"/></g>', 2 * np.pi),
        ('<circle r="15" fill="none" stroke="blue" stroke-width="10"/>', 3 * np.pi),
    ],
)
def test_an_svg_has_its_area(tmp_path, body, expected):
    assert area_of(tmp_path, body).area == pytest.approx(expected, rel=0.04)


def test_an_svg_is_upright(tmp_path):
    assert shapely.centroid(area_of(tmp_path, '<path d="M2 0L4 4H0Z"/>')).y < -0.5


@pytest.mark.parametrize(
    ("body", "cause"), [("<g>", "damaged"), ("<text>A</text>", "to paths"), ("", "1 to")]
)
def test_a_bad_svg_is_refused(tmp_path, body, cause):
    with pytest.raises(mfsb_ros.InputError, match=f"logo.svg: .*{cause}"):
        area_of(tmp_path, body)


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
