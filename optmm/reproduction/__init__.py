"""The paper's experiments, and the tests of its claims."""
