import ast
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import mfsb_ros

SOURCE = Path(__file__).parent.parent / "mfsb_ros"
LAYERS = [
    "errors",
    "numerics",
    "model",
    "geometry",
    "planning",
    "policy",
    "control",
    "mission",
    "simulation",
    "files",
    "plotting",
    "plan",
    "controller",
    "nodes",
    "cli",
    "__main__",
]
ROS = (
    "rclpy",
    "launch",
    "ament",
    "rcl_interfaces",
    "std_srvs",
    "mfsb_ros.msg",
    "mfsb_ros.srv",
    "mfsb_ros.action",
)


@cache
def imports():
    """Return the file, its layer and the imported name, of each import in the source."""
    found = []
    for path in SOURCE.rglob("*.py"):
        layer = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    name = f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".")
                    found.append((path, layer, name))
    return found


def test_every_part_has_its_place_in_the_order():
    parts = {path.relative_to(SOURCE).parts[0].removesuffix(".py") for path in SOURCE.rglob("*.py")}
    assert parts == {*LAYERS, "__init__"}


def test_solvers_and_constraints_know_nothing_of_the_steps_that_call_them():
    allowed = {"constraints": {"problem"}, "solvers": {"problem", "means", "constraints"}}
    for path, _, name in imports():
        for folder in set(allowed) & set(path.parts[len(SOURCE.parts) :]):
            if name.startswith("mfsb_ros.planning."):
                assert name.split(".")[2] in {folder, *allowed[folder]}, f"{path} imports {name}"


def test_every_imported_module_exists():
    for path, _, name in imports():
        module = SOURCE.parent.joinpath(*name.split(".")[:-1])
        if name.startswith("mfsb_ros.") and not name.startswith(ROS):
            assert module.is_dir() or module.with_suffix(".py").exists(), f"{path} imports {name}"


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
        "Controller", "load_fleet",
        "InfeasibleError", "InputError", "MfsbError", "Plan", "Scenario", "SolverError",
        "load_plan", "load_scenario", "simulate", "solve",
    }  # fmt: skip


def test_the_watchdog_and_the_launch_files_need_only_the_systems_python():
    files = [SOURCE / "nodes/launching/actions.py", *(SOURCE.parent / "launch").glob("*.py")]
    used = re.findall(r"from (mfsb_ros\S*) import", "".join(f.read_text("utf-8") for f in files))
    modules = {*used, "mfsb_ros.mission.command_timeout"} - {"mfsb_ros.nodes.launching.actions"}
    script = f"import sys, {', '.join(modules)}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"scipy", "numba", "shapely", "osqp", "rosbags"} & set(loaded)
