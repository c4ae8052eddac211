"""Launch arguments, parameters and messages, as the source declares them. These need no ROS."""

import ast
import re
from pathlib import Path

import pytest
import yaml
from released.promises import RELEASED, ROOT

from mfsb_ros.nodes.runtime.settings import SETTINGS


def declared_arguments(file):
    """Return the default and the choices of each argument, without importing ``launch``."""
    shared, own = (
        ast.parse(path.read_text("utf-8"))
        for path in (ROOT / "mfsb_ros/nodes/launching/actions.py", ROOT / "launch" / file)
    )
    names = {}
    for statement in [*shared.body, *own.body]:
        module = getattr(statement, "module", "")
        is_ours = module.startswith("mfsb_ros") and module != "mfsb_ros.nodes.launching.actions"
        if is_ours or isinstance(statement, ast.Assign | ast.Import):
            exec(ast.unparse(statement), names)

    def value(node):
        return eval(ast.unparse(node), names)

    calls = (node for node in ast.walk(own) if isinstance(node, ast.Call))
    (call,) = (node for node in calls if ast.unparse(node.func) == "describe")
    (describe,) = (n for n in shared.body if getattr(n, "name", "") == "describe")
    (common,) = (n.value for n in describe.body if isinstance(n, ast.AugAssign))
    names["params_file"] = value(call.args[1])
    arguments = value(common)
    for keyword in call.keywords:
        given = value(keyword.value)
        arguments = ({keyword.arg: given} if keyword.arg else given) | arguments
    return {
        name: (default, next(iter(rest), None)) for name, (default, _, *rest) in arguments.items()
    }


def left_to_the_nodes(name, nodes, params_file):
    """Return what an empty argument comes to, as it would be written on the command line."""
    given = yaml.safe_load(params_file.read_text("utf-8"))
    for node in nodes:
        if name in SETTINGS[node]:
            own = given.get(f"/**/{node}", {}).get("ros__parameters", {})
            return str(own.get(name, SETTINGS[node][name].default)).lower()
    return ""


@pytest.mark.parametrize("file", RELEASED["launch"])
def test_the_launch_arguments(file):
    declared, released = declared_arguments(file), RELEASED["launch"][file]
    assert set(released["arguments"]) <= set(declared)
    params_file = Path(declared["params_file"][0])
    assert params_file.is_file()
    declared["params_file"] = params_file.name, None
    for name, (default, choices) in declared.items():
        was = released["arguments"].get(name)
        if was is None:
            assert default is not None, f"{name} is new, and required"
            continue
        assert choices is None or set(was.get("choices", ["any text"])) <= set(choices), name
        if "default" in was:
            if default == "":
                default = left_to_the_nodes(name, released["nodes"], params_file)
            assert default == was["default"], name


@pytest.mark.parametrize("node", RELEASED["parameters"])
def test_the_parameters(node):
    for name, values in RELEASED["parameters"][node].items():
        setting = SETTINGS[node][name]
        assert (setting.default, type(setting.default)) == (values[0], type(values[0])), name
        assert [setting.checked(value, name) for value in values] == values


@pytest.mark.parametrize("file", RELEASED["interfaces"])
def test_the_fields_of_a_message(file):
    """Constants may stand anywhere, and new fields after the released ones."""
    parts = re.sub("#.*", "", (ROOT / file).read_text("utf-8")).split("---")
    for part, released in zip(parts, RELEASED["interfaces"][file], strict=True):
        lines = [" ".join(line.split()) for line in part.splitlines()]
        fields = [line for line in lines if line and not re.match(r"\S+ [A-Z]\w* ?=", line)]
        expected = released.split(", ")
        assert fields[: len(expected)] == expected


@pytest.mark.parametrize("file", RELEASED["constants"])
def test_the_constants_of_a_message(file):
    found = re.findall(r'^string (\w+) ?= ?"(.*?)"', (ROOT / file).read_text("utf-8"), re.MULTILINE)
    assert set(RELEASED["constants"][file].items()) <= set(found)
