"""The safety filter, through which every command passes."""
