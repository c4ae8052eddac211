"""The benchmarks' records reach the manual as they were measured."""

import runpy
import subprocess
import sys

import numpy as np
import pytest

from benchmarks import SIMULATED, TIMED, tables
from benchmarks.headlines import headlines

GENERATE = runpy.run_path(str(tables.ROOT / "docs/generate.py"))


def test_records_are_stored_and_written_as_tables(tmp_path):
    records = [
        {"table": "jobs", "job": "door", "robots": np.int64(2000), "took (s)": 31.2, "x": 0.012345},
        {"table": "sum", "jobs": 2, "share (%)": 99.97},
        {"table": "jobs", "job": "word", "robots": 5, "took (s)": "never", "x": np.float64(1234.5)},
        {"table": "jobs", "job": "open", "took (s)": 8.0},
    ]
    tables.store("race", tables.collect("race=50", records, 61.0), tmp_path)
    *lines, _, conditions = tables.section("race", "jobs", tmp_path).splitlines()
    assert lines == [
        "| job | robots | took (s) | x |",
        "| --- | --: | --: | --: |",
        "| door | 2,000 | 31.2 | 0.012 |",
        "| word | 5 | never | 1,234 |",
        "| open |  | 8.0 |  |",
    ]
    assert "`make bench ROWS=race=50` took 61 s" in conditions
    assert "| jobs | 2 |\n| share (%) | 99.97 |" in tables.section("race", "sum", tmp_path)


def test_a_row_without_results_says_so(tmp_path):
    assert "`race` has not been run" in tables.section("race", "rival", tmp_path)
    assert "`solver` has not been run" in headlines(tmp_path)


def test_a_figure_that_is_edited_by_hand_is_written_over():
    page = "before\n<!-- results: accuracy -->\n| by hand |\n<!-- end -->\nafter\n"
    assert GENERATE["filled"](page) == page.replace(
        "| by hand |", f"\n{tables.section('accuracy')}\n"
    )


@pytest.mark.parametrize(
    "page",
    [
        "<!-- results: nothing -->\n<!-- end -->\n",
        "<!-- results: solver -->\nprose\n<!-- results: control -->\n<!-- end -->\n",
    ],
)
def test_a_wrong_marker_is_refused(page):
    with pytest.raises(ValueError, match="results"):
        GENERATE["filled"](page)


def test_the_manual_shows_every_row_that_runs_by_default():
    text = "".join(page.read_text("utf-8") for page in (tables.ROOT / "docs").glob("*.md"))
    shown = {found[2].partition(".")[0] for found in GENERATE["RESULTS"].finditer(text)}
    assert shown >= {*SIMULATED, *TIMED}


@pytest.mark.parametrize("row", ["nothing", "race=0", "race=many"])
def test_a_wrong_request_runs_no_row(row, tmp_path):
    command = [sys.executable, "-m", "benchmarks", "--results", tmp_path, "accuracy", row]
    done = subprocess.run(command, cwd=tables.ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert row in done.stderr
    assert not list(tmp_path.iterdir())
