"""What a policy does at a state, what each control does there, and what drives each control."""

from optmm.explanation.summary import explain

__all__ = ["explain"]
