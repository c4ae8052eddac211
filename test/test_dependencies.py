import re
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_transforms3d_is_never_one_that_fails_beside_numpy_2():
    for name in ("pyproject.toml", "docs/install.md"):
        (floor,) = re.findall(r"transforms3d>=([\d.]+)", (ROOT / name).read_text(encoding="utf-8"))
        assert tuple(map(int, floor.split("."))) >= (0, 4, 2), name
