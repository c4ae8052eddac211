"""An SVG file is what a browser draws, and reaches nothing outside itself."""

import base64
import gzip

import numpy as np
import pytest
from PIL import Image

import mfsb_ros
from mfsb_ros.files.shapes.masks import read_mask

SQUARE = '<rect x="2" y="2" width="4" height="4"/>'  # 16 of the page's 100


def page(body, size='viewBox="0 0 10 10"', head=""):
    return f'{head}<svg xmlns="http://www.w3.org/2000/svg" {size}>{body}</svg>'


def read(tmp_path, text):
    (tmp_path / "logo.svg").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_mask(tmp_path / "logo.svg")


def image(link):
    return f'<image href="{link}" width="10" height="10"/>'


def embedded(data, kind="svg+xml"):
    return image(f"data:image/{kind};base64,{base64.b64encode(data).decode()}")


@pytest.mark.parametrize(
    "text",
    [
        page('<rect width="10" height="10" opacity="0"/>' + SQUARE),
        page('<rect width="10" height="10" fill="#f8f8f8"/>' + SQUARE),
        page(
            f'<clipPath id="c">{SQUARE}</clipPath><rect width="9" height="9" clip-path="url(#c)"/>'
        ),
        page(f'<symbol id="a">{SQUARE}</symbol><symbol><circle r="9"/></symbol><use href="#a"/>'),
        page('<path d="M2 2H6V6H2Z M3 3H5V5H3Z"/><rect x="30" width="9" height="9"/>'),
        page('<path fill-rule="evenodd" fill="yellow" d="M1 1H6V6H1Z M2 2H5V5H2Z"/>'),
        page('<path d="M4 4H6" stroke="red" stroke-width="3.123" stroke-linecap="square"/>'),
        page(f'<g fill="white">{SQUARE}</g>', 'width="1em" height="1em" viewBox="0 0 10 10"'),
        page(SQUARE, 'width="9000mm" height="9000mm" viewBox="0 0 10 10"'),
        page('<rect width="&w;" height="4"/>', head='<!DOCTYPE svg [<!ENTITY w "4">]>'),
        page(embedded(page(SQUARE).encode())),
        f'<svg viewBox="0 0 10 10">{SQUARE}</svg>'.encode("utf-16"),
        gzip.compress(page(SQUARE).encode(), mtime=0),
    ],
    ids=range(13),
)
def test_the_drawn_area_is_covered(tmp_path, text):
    mask, guesses = read(tmp_path, text)
    assert (mask.mean(), guesses) == (pytest.approx(0.16, rel=0.02), ())


def test_the_top_of_the_page_is_the_last_row(tmp_path):
    mask, _ = read(tmp_path, page('<rect width="40" height="4"/>', 'viewBox="0 0 40 10"'))
    assert mask.shape[1] == 4 * len(mask)
    assert (mask[-1].all(), mask[0].any()) == (True, False)


def test_text_and_embedded_bitmaps_are_drawn(tmp_path):
    mask, (guess,) = read(tmp_path, page('<text y="9" font-size="9" font-family="Absent">H</text>'))
    assert (mask.mean() > 0.05, "fonts" in guess) == (True, True)
    Image.new("L", (8, 4)).save(path := tmp_path / "half.png")
    mask, _ = read(tmp_path, page(embedded(path.read_bytes(), "png")))
    assert mask.mean() == pytest.approx(0.5, abs=0.01)


def test_no_link_is_followed(tmp_path):
    Image.fromarray(np.zeros((4, 4), dtype=np.uint8)).save(black := tmp_path / "black.png")
    (other := tmp_path / "other.xml").write_text('<rect width="10" height="10"/>')
    flood = f'<filter id="f"><feImage href="{black}"/></filter>'
    for text in [
        *(page(SQUARE + image(link)) for link in (black, black.name, black.as_uri())),
        page(SQUARE + embedded(page(image(black)).encode())),
        page(SQUARE + flood + '<rect width="10" height="10" filter="url(#f)"/>'),
        page(SQUARE + f'<use href="{other}#a"/>'),
        page(SQUARE + f'<style>@import "{other}";</style>'),
        page(SQUARE + "&e;", head=f'<!DOCTYPE svg [<!ENTITY e SYSTEM "{other}">]>'),
    ]:
        mask, (guess,) = read(tmp_path, text)
        assert (mask.mean(), "not followed" in guess) == (pytest.approx(0.16), True), text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (page("<g>"), "is damaged"),
        ("<html/>", "not an SVG"),
        (page(image("absent.png")), "draws nothing.*absent.png"),
        (page("&b;", head='<!DOCTYPE svg [<!ENTITY a "a"><!ENTITY b "&a;&a;">]>'), "entities"),
        (page("&a;" * 9999, head=f'<!DOCTYPE svg [<!ENTITY a "{"a" * 9999}">]>'), "the limit"),
        (page("<g>" * 300 + "</g>" * 300), "the limit"),
        (page(embedded(b"no picture", "png")), "embedded picture"),
        (
            page(
                f'<pattern id="p" width="900" height="900" patternUnits="userSpaceOnUse">{SQUARE}'
                '</pattern><rect width="9" height="9" fill="url(#p)"/>'
            ),
            "more memory than the limit",
        ),
    ],
    ids=range(8),
)
def test_a_bad_file_is_refused(tmp_path, text, cause):
    with pytest.raises(mfsb_ros.InputError, match=f"logo.svg: .*{cause}"):
        read(tmp_path, text)
