"""The world of a venue: all that does not depend on the maker, drawn or recorded."""
