"""Fits a venue's underlying, surface and rivals. docs/venue-world.md gives the method."""

from env.fitting.venue.surface.pipeline import fit_surface

__all__ = ["fit_surface"]
