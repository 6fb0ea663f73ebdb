"""A real board: a chain's listed contracts, their prices and Greeks, and quotes that can be posted.

It knows no policy. Prices are for one unit of the underlying, in the units of the chain's premiums.
"""
