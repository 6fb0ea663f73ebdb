"""The paper's market: a maker who quotes calls, earns expected fills, and holds nothing."""
