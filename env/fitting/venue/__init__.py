"""From trades or snapshots to a venue, and a check of it on days that it never saw."""

from env.fitting.venue.pipeline import default_until, fit_venue

__all__ = ["default_until", "fit_venue"]
