"""Along which path each group goes, and when."""
