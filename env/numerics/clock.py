"""Units of calendar time. Chains count in these, where the simulation counts trading days."""

CALENDAR_DAYS = 365.0  # in a year
DAY_SECONDS = 86_400

# In microseconds, as stamps are.
SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = DAY_SECONDS * SECOND
