"""Option chains and price files as people save them, and the calibration of a chain."""
