"""The paper's feedback law: from a plan and states to commands."""
