"""From trades or snapshots to a venue, and a check of it on days that it never saw."""
