"""Store the records of a row with the conditions of its run, and write them as Markdown."""

import datetime
import json
import math
import os
import platform
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "benchmarks/results"


def collect(request, records, seconds):
    """Return the results of a run that has just ended: its conditions, and its tables by name."""
    tables = {}
    for record in records:
        columns = {key: value for key, value in record.items() if key != "table"}
        tables.setdefault(record.get("table", ""), []).append(columns)
    return {"conditions": _conditions(request, seconds), "tables": tables}


def store(row, results, folder=RESULTS):
    folder.mkdir(parents=True, exist_ok=True)
    text = json.dumps(results, indent=1, ensure_ascii=False, default=lambda number: number.item())
    (folder / f"{row}.json").write_text(text + "\n", encoding="utf-8")


def load(row, folder=RESULTS):
    """Return a row's stored results, or None if it has not been run."""
    file = folder / f"{row}.json"
    return json.loads(file.read_text(encoding="utf-8")) if file.exists() else None


def not_run(row):
    return f"*The benchmark `{row}` has not been run.*"


def section(row, table="", folder=RESULTS):
    """Return one stored table of a row, with a line of its conditions."""
    results = load(row, folder)
    if results is None:
        return not_run(row)
    return f"{markdown(results['tables'][table])}\n\n*{conditions_line(results['conditions'])}*"


def cell(value):
    """Write a value. A float gets three significant digits, unless its row has rounded it."""
    if value is None:
        return ""
    if isinstance(value, str):
        return value
    if not isinstance(value, float):
        return f"{value:,}"
    if abs(value) < 5e-4:
        return "0"
    decimals = min(max(2 - math.floor(math.log10(abs(value))), 0), 3)
    rounded_to = next((places for places in range(3) if round(value, places) == value), 0)
    return f"{value:,.{max(decimals, rounded_to)}f}"


def markdown(records, *, aligned=False):
    """Return a table with a line for each record. A single record has a line for each column."""
    if len(records) == 1:
        records = [{"quantity": key, "value": value} for key, value in records[0].items()]
    names = list(dict.fromkeys(key for record in records for key in record))
    columns = []
    for name in names:
        values = [record.get(name) for record in records]
        is_text = all(isinstance(value, str | None) for value in values)
        cells = [name, "---" if is_text else "--:", *map(cell, values)]
        width = max(map(len, cells)) if aligned else 0
        columns.append([text.ljust(width) if is_text else text.rjust(width) for text in cells])
    return "\n".join(f"| {' | '.join(line)} |" for line in zip(*columns, strict=True))


def conditions_line(conditions):
    return (
        "`make bench ROWS={request}` took {seconds:,.0f} s on {date}: version {version} at commit "
        "{commit}, {cores} cores of {processor}, Python {python}, load average {load:.1f}."
    ).format_map(conditions)


def _conditions(request, seconds):
    import mfsb_ros

    return {
        "request": request,
        "seconds": round(seconds, 1),
        "date": datetime.date.today().isoformat(),
        "version": mfsb_ros.__version__,
        "commit": _commit(),
        "processor": _processor(),
        "cores": os.cpu_count(),
        "python": platform.python_version(),
        "load": round(os.getloadavg()[0], 2),
    }


def _commit():
    """Return the checkout's commit, and whether the code that was measured differs from it."""
    measured = ["mfsb_ros", "config", "benchmarks", ":!benchmarks/results"]
    try:
        commit = _git("rev-parse", "--short", "HEAD")
        changes = _git("status", "--porcelain", "--", *measured)
    except (OSError, subprocess.CalledProcessError):
        return "unknown"
    return f"{commit} with changes" if changes else commit


def _git(*arguments):
    done = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, text=True, check=True)
    return done.stdout.strip()


def _processor():
    file = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", file.read_text()) if file.exists() else None
    return found[1] if found else platform.machine()
