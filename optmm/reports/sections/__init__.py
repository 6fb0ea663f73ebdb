"""The sections of a report. Each turns the evidence about runs into tables and charts."""
