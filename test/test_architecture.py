import ast
import subprocess
import sys
from pathlib import Path

import mfsb_ros

SOURCE = Path(__file__).parent.parent / "mfsb_ros"
LAYERS = [
    "errors",
    "model",
    "planning",
    "control",
    "simulation",
    "files",
    "plotting",
    "plan",
    "nodes",
    "cli",
    "__main__",
]
ROS = ("rclpy", "launch", "ament", "rcl_interfaces", "std_srvs", "mfsb_ros.msg", "mfsb_ros.action")


def imports():
    for path in SOURCE.rglob("*.py"):
        layer = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    yield path, layer, f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".")


def test_imports_go_one_way():
    for path, layer, name in imports():
        parts = name.split(".")
        if parts[0] == "mfsb_ros" and parts[1] in LAYERS and layer != "__init__":
            assert LAYERS.index(parts[1]) <= LAYERS.index(layer), f"{path} imports {name}"


def test_only_the_nodes_import_ros():
    for path, layer, name in imports():
        assert layer == "nodes" or not (name.startswith(ROS) or "_msgs." in name), (
            f"{path} imports {name}"
        )


def test_the_public_names():
    assert {getattr(mfsb_ros, name).__name__ for name in dir(mfsb_ros)} == {
        "InfeasibleError", "InputError", "MfsbError", "Plan", "Scenario", "SolverError",
        "load_plan", "load_scenario", "simulate", "solve",
    }  # fmt: skip


def test_the_package_has_one_version():
    assert (
        f"<version>{mfsb_ros.__version__}</version>" in (SOURCE.parent / "package.xml").read_text()
    )


def test_the_watchdogs_logic_is_light():
    script = (
        "import sys, mfsb_ros.mission.command_timeout, mfsb_ros.nodes.settings; print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"scipy", "numba", "shapely", "osqp"} & set(loaded)
