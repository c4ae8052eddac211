"""Samples, even covers and fitted mixtures of the shapes that a swarm forms."""
