"""The parts of `optmm tune`."""
