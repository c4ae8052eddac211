from nodes.conftest import graph  # noqa: F401
