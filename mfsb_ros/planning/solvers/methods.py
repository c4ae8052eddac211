"""The names under which a solver is asked for."""

from __future__ import annotations

from mfsb_ros.model import values

METHODS = ("auto", "newton", "sdp")


def solver_name(method: str) -> str:
    """Return the solver that a ``method`` asks for, as a plan's report names it.

    ``"newton"``, or ``"auto"``, is this package's own: Newton's method without walls, and an
    interior-point method with them. ``"sdp"`` is the paper's semidefinite program. Raises
    ``InputError`` for any other name.
    """
    values.choice(method, "method", METHODS)
    return "newton" if method == "auto" else method
