"""The weighted policy for robots with bodies, on their way along the bridges."""
