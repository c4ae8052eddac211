"""The paper's mixture policy: from a plan and states to commands."""
