import re
import runpy
import shlex
from pathlib import Path

ROOT = Path(__file__).parent.parent
APT_NAMES = {"pil": "pillow", "sklearn": "scikit-learn", "yaml": "pyyaml"}


def test_transforms3d_is_never_one_that_fails_beside_numpy_2():
    for name in ("pyproject.toml", "docs/install.md"):
        (floor,) = re.findall(r"transforms3d>=([\d.]+)", (ROOT / name).read_text(encoding="utf-8"))
        assert tuple(map(int, floor.split("."))) >= (0, 4, 2), name


def names(requirements):
    return {re.match(r"[\w.-]+", requirement)[0] for requirement in requirements}


def test_the_install_beside_apt_leaves_no_dependency_out():
    """Each comes from package.xml or from the pip command of the manual."""
    requirements = runpy.run_path(str(ROOT / "scripts/bootstrap"))["requirements"]
    manifest = (ROOT / "package.xml").read_text(encoding="utf-8")
    from_apt = {APT_NAMES.get(name, name) for name in re.findall(r">python3-(\w+)<", manifest)}
    manual = (ROOT / "docs/install.md").read_text(encoding="utf-8")
    command = re.search(r"^pip install ((?:.*\\\n)+)", manual, re.MULTILINE)[1]
    from_pip = names(shlex.split(command.replace("\\\n", " ")))
    assert names(requirements("dependencies")) <= from_apt | from_pip
