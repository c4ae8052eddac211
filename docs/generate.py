"""Write the generated parts of the manual, and the JSON Schemas.

A page asks for a part with a comment on a line of its own:

- ``<!-- table: NAME -->`` is followed by a reference table, made from the source of the checks.
- ``<!-- results: ROW -->`` or ``<!-- results: ROW.TABLE -->`` is followed by a stored table of a
  benchmark, up to ``<!-- end -->``. ``<!-- results: headlines -->`` gives the headline figures.
"""

import re
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent))  # the benchmarks are not installed

from benchmarks import ROWS, tables
from benchmarks.headlines import headlines
from mfsb_ros.cli.writing import schema_text
from mfsb_ros.files.fleet import reader as fleet
from mfsb_ros.files.scenario import schema
from mfsb_ros.nodes.runtime.settings import SETTINGS
from mfsb_ros.simulation.faults import KINDS

ROOT = Path(__file__).parent.parent
TABLE = re.compile(r"^(<!-- table: (\w+) -->\n)(\|.*\n)*", re.MULTILINE)
RESULTS = re.compile(r"^(<!-- results: (\S+) -->\n)(?:(?!<!--).*\n)*<!-- end -->", re.MULTILINE)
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


def results(name):
    if name == "headlines":
        return headlines()
    row, _, part = name.partition(".")
    if row not in ROWS:
        raise ValueError(f"a page shows the results of {row!r}, which is no row of the benchmarks")
    return tables.section(row, part)


def filled(text):
    """Return a page with its generated parts renewed."""
    text = TABLE.sub(lambda found: found[1] + "\n".join(table(found[2])) + "\n", text)
    text, count = RESULTS.subn(
        lambda found: f"{found[1]}\n{results(found[2])}\n\n<!-- end -->", text
    )
    if count != len(re.findall("^<!-- results:", text, re.MULTILINE)):
        raise ValueError("each <!-- results: NAME --> needs its <!-- end -->")
    return text


def generated():
    """Return what each generated file should hold."""
    files = {
        ROOT / f"config/schemas/{kind}.json": schema_text(kind) for kind in ("scenario", "fleet")
    }
    for page in ROOT / "README.md", *(ROOT / "docs").glob("*.md"):
        files[page] = filled(page.read_text(encoding="utf-8"))
    return files


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")
