"""Stills and animations of a plan and its flight."""
