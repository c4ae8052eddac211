"""The examples in the manual run, its links lead somewhere, and its tables are current."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
import yaml

import mfsb_ros
from mfsb_ros.cli.main import main, parser
from mfsb_ros.files.fleet.reader import load_fleet

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OFFLINE = ("plan", "simulate", "gazebo", "examples", "schema", "rviz")
NAMED = re.compile(r"(?:#|<!--) (\w+\.\w+)\b")  # a block whose first line names a file is saved


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_works(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists(), link
    Path("swarm.yaml").write_text(next(text for kind, text in blocks(PAGES[0]) if kind == "yaml"))
    for kind, text in blocks(page):
        if named := NAMED.match(text):
            Path(named[1]).write_text(text)
        elif kind == "yaml":
            content = yaml.safe_load(text)
            if "robots" in content:
                assert load_fleet(content)
            elif not (scenario := mfsb_ros.load_scenario(content)).awaits_map:
                assert not mfsb_ros.solve(scenario).report.warnings
        elif kind == "python" and "Client" not in text:  # the tests of the nodes run the client
            exec(text, {})
        for line in re.findall(r"^mfsb (.*)", text, re.MULTILINE) if kind == "sh" else ():
            arguments = shlex.split(line, comments=True)
            assert (
                main(arguments) == 0 if arguments[0] in OFFLINE else parser().parse_args(arguments)
            )
            said = capsys.readouterr().out
            assert "warning" not in said, line
            if page.name == "recipes.md" and arguments[0] == "simulate":
                assert re.search(r"arrived +(100|99)\.", said), line
                assert not re.search("contacts +[1-9]", said), line


def test_the_generated_parts_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs/generate.py"))["generated"]().items():
        assert path.read_text(encoding="utf-8") == text, "run `make docs`"
