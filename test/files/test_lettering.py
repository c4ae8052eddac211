"""Text is spelt as it was typed, in the font that is named."""

import shutil

import pytest
from matplotlib import font_manager

import mfsb_ros
from mfsb_ros.files.document import parse_document
from mfsb_ros.files.shapes.lettering import lettering


@pytest.mark.parametrize("typed", ["007", "1.50", "+1", "1e3", "TRUE", "true", "null", "[A]", "~"])
@pytest.mark.parametrize("form", ["é: 1\ntext: %s  # é\nwidth: 6", "{é: é, text: %s, width: 6}"])
def test_yaml_keeps_what_was_typed(form, typed):
    document = parse_document(form % typed)
    assert (document["text"], document["width"]) == (typed, 6)


@pytest.mark.parametrize("typed", ["007", "1.50", "-1e3", "true"])
def test_json_keeps_what_was_typed(typed):
    assert parse_document(f'{{"text": {typed}, "width": 6}}') == {"text": typed, "width": 6}


def test_a_number_that_is_also_spelt_stays_a_number():
    assert parse_document("width: &n 010\ntext: *n") == {"width": 10, "text": "010"}


def test_a_font_is_a_file_or_a_family(tmp_path):
    shutil.copy(font_manager.findfont("DejaVu Serif"), tmp_path / "mine.ttf")
    plain = lettering("I").sum()
    assert (
        lettering("I", "mine.ttf", tmp_path).sum() == lettering("I", "dejavu serif").sum() > plain
    )
    assert lettering("I", "DejaVu Sans Bold").sum() > 1.5 * plain


@pytest.mark.parametrize(
    ("text", "font", "cause"),
    [
        ("你", None, "text: .* no letter '你'; set 'font'"),
        ("A", "DejaVu Serf", "font: .* did you mean 'DejaVu Serif'"),
        ("A", "absent.ttf", "font: there is no file"),
        ("A", "bad.ttf", "font: 'bad.ttf' is damaged"),
        (["A"], None, "text: expected letters"),
    ],
)
def test_what_cannot_be_spelt_is_refused(tmp_path, text, font, cause):
    (tmp_path / "bad.ttf").write_text("no font")
    with pytest.raises(mfsb_ros.InputError, match=cause):
        lettering(text, font, tmp_path)
