"""The stages of a control tick."""
