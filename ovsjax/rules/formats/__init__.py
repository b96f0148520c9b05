"""A rule as a JSON document, as text for people, as a CSV table, and as Python and C source."""
