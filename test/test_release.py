"""The version stands in package.xml, and nothing that names it may differ."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

import mfsb_ros
from mfsb_ros.cli.main import main

ROOT = Path(__file__).parent.parent
MANIFEST = ElementTree.parse(ROOT / "package.xml")
VERSION = MANIFEST.findtext("version")


def test_the_library_and_the_command_have_the_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"mfsb {VERSION}\n"
    assert mfsb_ros.__version__ == VERSION


def test_an_install_takes_its_version_from_its_metadata(tmp_path):
    for folder in "mfsb_ros", "mfsb_ros-7.8.9.dist-info":
        (tmp_path / folder).mkdir()
    for name in "__init__.py", "errors.py":
        shutil.copy(ROOT / "mfsb_ros" / name, tmp_path / "mfsb_ros")
    (tmp_path / "mfsb_ros-7.8.9.dist-info/METADATA").write_text("Name: mfsb_ros\nVersion: 7.8.9\n")
    (tmp_path / "package.xml").write_text("<name>another</name><version>0.1.0</version>")
    command = [sys.executable, "-c", "import mfsb_ros; print(mfsb_ros.__version__)"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True) == "7.8.9\n"


def test_the_changelog_begins_with_the_version():
    text = (ROOT / "CHANGELOG.rst").read_text(encoding="utf-8")
    assert re.search(r"^(\d\S+) \(\d{4}-\d\d-\d\d\)\n-+$", text, re.MULTILINE)[1] == VERSION


def test_the_citation_agrees_with_the_manifest():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert "version" not in citation
    assert citation["title"] == MANIFEST.findtext("name")
    assert citation["authors"] == [{"name": MANIFEST.findtext("maintainer")}]
    assert citation["license"] == MANIFEST.findtext("license")


def test_each_public_name_is_in_the_api_reference():
    listed = re.findall(r"^::: (.+)", (ROOT / "docs/site/api.md").read_text("utf-8"), re.MULTILINE)
    assert {f"mfsb_ros.{name}" for name in mfsb_ros.__all__} <= set(listed)
