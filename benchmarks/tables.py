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


def cells(values):
    """Write the values of one column.

    If its row has rounded them to two decimals or fewer, they all get that many. Other floats get
    three significant digits, and three decimals at most.
    """
    floats = [value for value in values if isinstance(value, float)]
    rounded = (n for n in range(3) if all(round(value, n) == value for value in floats))
    decimals = next(rounded, None)
    return [_cell(value, decimals) for value in values]


def _cell(value, decimals):
    if value is None:
        return ""
    if isinstance(value, str):
        return value
    if not isinstance(value, float):
        return f"{value:,}"
    if decimals is None:
        if abs(value) < 5e-4:
            return "0"
        decimals = min(max(2 - math.floor(math.log10(abs(value))), 0), 3)
    return f"{value:,.{decimals}f}"


def markdown(records, *, aligned=False):
    """Return a table with a line for each record. A single record has a line for each column."""
    if len(records) == 1:
        (record,) = records
        columns = {
            "quantity": list(record),
            "value": [cells([value])[0] for value in record.values()],
        }
    else:
        names = dict.fromkeys(name for record in records for name in record)
        columns = {name: cells([record.get(name) for record in records]) for name in names}
    written = [_column(name, texts, aligned) for name, texts in columns.items()]
    return "\n".join(f"| {' | '.join(line)} |" for line in zip(*written, strict=True))


def _column(name, texts, aligned):
    """Return a column's heading, its rule and its cells. Numbers stand on the right."""
    has_numbers = any(re.fullmatch(r"-?[\d,.]+", text) for text in texts)
    texts = [name, "--:" if has_numbers else "---", *texts]
    width = max(map(len, texts)) if aligned else 0
    return [text.rjust(width) if has_numbers else text.ljust(width) for text in texts]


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
