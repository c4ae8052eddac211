"""The recorder, which writes a run to a bag."""
