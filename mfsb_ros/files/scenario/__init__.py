"""Scenario files, and the goals that are written like them."""
