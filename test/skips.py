"""The tests that may skip in CI. Under ``MFSB_REQUIRE_ALL=1``, any other skip is a failure."""

import os

import pytest

_BODIES = "test/nodes/test_lab.py::test_arrays_of_named_bodies"

# A test, or a file that skips as a whole, and the missing package that its reason must name.
ALLOWED = {
    # The ROS wheels lack these two. A ROS from apt has them, and then these tests run.
    "test/nodes/test_launch.py": "launch_testing",
    "test/nodes/test_lab.py::test_tf_from_the_real_broadcasters": "tf2_ros",
    # The messages of two motion capture systems are neither in the wheels nor in package.xml.
    f"{_BODIES}[named_poses]": "motion_capture_tracking_interfaces",
    f"{_BODIES}[rigid_bodies]": "mocap4r2_msgs",
}


def _fail_unless_allowed(report):
    if not os.environ.get("MFSB_REQUIRE_ALL") or not report.skipped or hasattr(report, "wasxfail"):
        return
    _, _, reason = report.longrepr
    if report.nodeid in ALLOWED and ALLOWED[report.nodeid] in reason:
        return
    report.outcome = "failed"
    report.longrepr = f"{reason}\nMFSB_REQUIRE_ALL allows only the skips in test/skips.py"


# Both hooks run where the report is made, so they hold in the workers of xdist too.
@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_make_collect_report():
    outcome = yield
    _fail_unless_allowed(outcome.get_result())


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    outcome = yield
    _fail_unless_allowed(outcome.get_result())
