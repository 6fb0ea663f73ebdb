"""What a policy does at a state, what each control does there, and what drives each control."""

from jobs.workflows.explanation.summary import explain

__all__ = ["explain"]
