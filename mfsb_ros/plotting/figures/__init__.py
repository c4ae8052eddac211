"""Stills and animations of a plan and its flight. ``figure.draw`` is the entry point."""
