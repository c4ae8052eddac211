"""The means and the covariances of a fleet's bridges."""
