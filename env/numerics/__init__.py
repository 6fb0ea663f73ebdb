"""The compiler, elementary functions, random streams, array types and units of time."""
