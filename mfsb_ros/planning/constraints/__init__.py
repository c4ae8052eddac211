"""Walls and limits, as chance constraints."""
