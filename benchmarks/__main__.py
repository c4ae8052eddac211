"""Run rows of the benchmarks, print their tables, and store them for `make docs`."""

import argparse
import importlib
import inspect
import os
import subprocess
import sys
import time
from pathlib import Path

from benchmarks import LONG, ROWS, SIMULATED, TIMED, tables

GROUPS = {"simulated": SIMULATED, "timed": TIMED}


def parser():
    lists = (f"{name}: {' '.join(rows)}." for name, rows in (GROUPS | {"others": LONG}).items())
    parser = argparse.ArgumentParser(
        "python -m benchmarks", description=__doc__, epilog=" ".join(lists)
    )
    parser.add_argument(
        "rows",
        nargs="*",
        default=list(GROUPS),
        metavar="ROW[=SIZE]",
        help="a row, with a sample size if it takes one, or `simulated` or `timed` (default: both)",
    )
    parser.add_argument(
        "--results", type=Path, default=tables.RESULTS, help="the folder to store the results in"
    )
    return parser


def run(request, folder):
    """Run one row in this process."""
    name, _, size = request.partition("=")
    row = getattr(importlib.import_module(f"benchmarks.{ROWS[name]}"), name)
    if size and not inspect.signature(row).parameters:
        sys.exit(f"The row {name} takes no size.")
    print(f"\n{name}: {inspect.getdoc(row)}\n", flush=True)
    began = time.monotonic()
    records = []
    for record in row(int(size)) if size else row():
        records.append(record)
        print(f"{time.monotonic() - began:.0f} s:", *record.values(), sep="  ", file=sys.stderr)
    results = tables.collect(request, records, time.monotonic() - began)
    tables.store(name, results, folder)
    for table in results["tables"].values():
        print(tables.markdown(table, aligned=True), end="\n\n")
    print(tables.conditions_line(results["conditions"]))


def main():
    arguments = parser().parse_args()
    requests = [request for word in arguments.rows for request in GROUPS.get(word, [word])]
    for request in requests:
        name, equals, size = request.partition("=")
        if name not in ROWS:
            parser().error(f"there is no row {name!r}; --help lists them")
        if equals and not (size.isdecimal() and int(size) > 0):
            parser().error(f"{request}: the size must be a whole number above 0")
    if len(requests) == 1:
        run(requests[0], arguments.results)
        return
    # In a process of its own, a row neither inherits the memory of another nor ends the rest.
    command = [sys.executable, "-m", "benchmarks", "--results", arguments.results]
    failed = [request for request in requests if subprocess.call([*command, request])]
    if failed:
        sys.exit(f"These rows failed: {' '.join(failed)}")


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before a row imports NumPy
    main()
