import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from skips import ALLOWED

ROOT = Path(__file__).parent.parent
FILES = {
    "conftest.py": "from skips import pytest_make_collect_report, pytest_runtest_makereport",
    "test/nodes/test_launch.py": "pytest.skip('needs launch_testing', allow_module_level=True)",
    "test/nodes/test_lab.py": "def test_tf_from_the_real_broadcasters(): pytest.skip('too slow')",
    "test/test_file.py": "pytest.importorskip('no_such_package')",
    "test/test_cases.py": """
def test_passes(): pass
def test_skips(): pytest.skip('needs tf2_ros')
@pytest.mark.skip
def test_is_marked(): pass
@pytest.mark.xfail
def test_fails_as_expected(): assert False
""",
}


def summary(folder, required, *options):
    """Run the tests of ``FILES``. Return the exit code, and how many had each outcome."""
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"import pytest\n{text}\n")
    environment = os.environ | {
        "MFSB_REQUIRE_ALL": required,
        "PYTHONPATH": str(ROOT / "test"),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }
    command = [sys.executable, "-m", "pytest", "-q", "--continue-on-collection-errors", *options]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    counts = re.findall(r"(\d+) ([a-z]+)", done.stdout.splitlines()[-1])
    return done.returncode, {outcome: int(count) for count, outcome in counts}


@pytest.mark.parametrize("has_workers", [False, True], ids=["alone", "xdist"])
def test_only_a_listed_skip_with_its_reason_is_allowed(tmp_path, has_workers):
    options = []
    if has_workers:
        pytest.importorskip("xdist")
        options = ["-p", "xdist.plugin", "-n", "1"]
    counts = {"passed": 1, "xfailed": 1, "skipped": 1, "failed": 2, "errors": 2}
    assert summary(tmp_path, "1", *options) == (1, counts)


def test_any_skip_is_allowed_outside_ci(tmp_path):
    assert summary(tmp_path, "") == (0, {"passed": 1, "xfailed": 1, "skipped": 5})


def test_each_listed_test_exists():
    for test in ALLOWED:
        file, _, name = test.partition("[")[0].partition("::")
        assert f"def {name}" in (ROOT / file).read_text(encoding="utf-8"), test
