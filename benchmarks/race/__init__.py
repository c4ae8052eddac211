"""Fleets against optimal assignment with ORCA, on a plant that shares no code with the package."""
