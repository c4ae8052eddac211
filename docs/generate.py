"""Write the docs' reference tables and the JSON Schemas, from the source of the checks."""

import re
from pathlib import Path

from mfsb_ros.cli.writing import schema_text
from mfsb_ros.files.fleet import reader as fleet
from mfsb_ros.files.scenario import schema
from mfsb_ros.nodes.runtime.settings import SETTINGS
from mfsb_ros.simulation.faults import KINDS

ROOT = Path(__file__).parent.parent
KEYS = {
    "scenario": schema.SCENARIO,
    "component": schema.COMPONENT,
    "dynamics": schema.DYNAMICS,
    "wall": schema.WALL,
    "limits": schema.LIMITS,
    "map_topic": schema.MAP_TOPIC,
    "tracked_body": fleet.TRACKED_BODY,
    "fleet": fleet.FLEET,
    "robot": fleet.ROBOT,
}


def table(name):
    if name == "faults":
        rows = (f"| `{kind}` | {text[0].upper()}{text[1:]}. |" for kind, text in KINDS.items())
        return ["| kind | what the robot does |", "|---|---|", *rows]
    if name in KEYS:
        rows = ["| key | meaning |", "|---|---|"]
        for key, part in KEYS[name]["properties"].items():
            options = (
                f" It is one of {', '.join(f'`{x}`' for x in part['enum'])}."
                if "enum" in part
                else ""
            )
            rows.append(f"| `{key}` | {part['description']}{options} |")
        return rows
    rows = ["| parameter | default | values | meaning |", "|---|---|---|---|"]
    for key, setting in SETTINGS[name].items():
        rows.append(
            f"| `{key}` | {str(setting.default).lower()} | {setting.constraints} | "
            f"{setting.description} |"
        )
    return rows


def generated():
    """Return what each generated file should hold."""
    files = {
        ROOT / f"config/schemas/{kind}.json": schema_text(kind) for kind in ("scenario", "fleet")
    }
    for page in (ROOT / "docs").glob("*.md"):
        files[page] = re.sub(
            r"(<!-- table: (\w+) -->\n)(\|.*\n)*",
            lambda found: found[1] + "\n".join(table(found[2])) + "\n",
            page.read_text(encoding="utf-8"),
        )
    return files


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")
