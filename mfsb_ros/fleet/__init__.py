"""Robots with bodies: estimation, guidance, safety and platforms."""
