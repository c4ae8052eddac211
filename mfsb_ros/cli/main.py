"""The entry point of ``mfsb``, and its exit codes."""

from __future__ import annotations

import codecs
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence

from mfsb_ros.cli.arguments import parser
from mfsb_ros.errors import MfsbError


def run() -> None:
    """Be the whole process. The collector would spend a fifth of a short run on the imports."""
    gc.set_threshold(100_000)
    code = main()
    gc.freeze()
    sys.exit(code)


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0; 2 for bad input; 3 for an infeasible problem; 1 for any other failure."""
    _escape_what_cannot_be_printed()
    options = parser().parse_args(arguments)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are too small for more
    module, function = options.handler.split(".")
    try:
        handler = getattr(importlib.import_module(f"mfsb_ros.cli.{module}"), function)
        return int(handler(options) or 0)
    except MfsbError as error:
        print(f"mfsb: error: {error}", file=sys.stderr)
        return error.exit_code
    except MemoryError:
        print("mfsb: error: out of memory; use fewer steps, components or agents", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _escape_what_cannot_be_printed() -> None:
    """Keep a name in any script from ending the command, as it would in an ASCII locale."""
    codecs.register_error("mfsb_escape", _escaped)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
            stream.reconfigure(errors="mfsb_escape")


def _escaped(error: UnicodeError) -> tuple[str | bytes, int]:
    """Give back the bytes of a path that the locale could not decode, and escape the rest."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.backslashreplace_errors(error)
