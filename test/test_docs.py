"""The examples in the manual run, its links lead somewhere, and its tables are current.

The anchors of links are checked when the site is built.
"""

import re
import runpy
import shlex
from pathlib import Path

import pytest
import yaml
from released.promises import RELEASED

import mfsb_ros
from mfsb_ros.cli.main import main, parser
from mfsb_ros.files.examples import examples
from mfsb_ros.files.fleet.reader import load_fleet

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
SCRIPTS = sorted((ROOT / "examples").glob("*.py"))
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


def launch_mistakes(line):
    """Return what is wrong with the words after ``ros2 launch mfsb_ros``.

    They are held against the released arguments, and test/released holds those against the files.
    """
    file, *words = shlex.split(line, comments=True)
    if file == "FILE":
        return []
    if file not in RELEASED["launch"]:
        return [file]
    arguments = RELEASED["launch"][file]["arguments"]
    given = dict(word.split(":=") for word in words if not word.startswith("-"))
    mistakes = [
        name for name in arguments if "default" not in arguments[name] and name not in given
    ]
    for name, value in given.items():
        if name not in arguments:
            is_valid = False
        elif name in ("scenario", "fleet"):
            is_valid = value.endswith(".yaml") or value in examples(f"{name}s")
        else:
            is_valid = value in arguments[name].get("choices", [value])
        if not is_valid:
            mistakes.append(f"{name}:={value}")
    return mistakes


def test_the_launch_lines_name_files_and_arguments_that_exist():
    text = "\n".join(path.read_text(encoding="utf-8") for path in PAGES + SCRIPTS)
    lines = re.findall(r"ros2 launch mfsb_ros ([^`\n]+)", text.replace("\\\n", " "))
    assert len(lines) > 5
    assert not {line: mistakes for line in lines if (mistakes := launch_mistakes(line))}


def test_a_wrong_launch_line_is_found():
    assert launch_mistakes("simulator.launch.py") == ["simulator.launch.py"]
    assert launch_mistakes("fleet.launch.py scenario:=door rviz:=yes wind:=0,2") == [
        "fleet",
        "scenario:=door",
        "rviz:=yes",
        "wind:=0,2",
    ]


def test_the_generated_parts_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs/generate.py"))["generated"]().items():
        assert path.read_text(encoding="utf-8") == text, "run `make docs`"
