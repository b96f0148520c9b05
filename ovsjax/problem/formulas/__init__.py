"""Calling the user's formulas on whole columns, with only the columns that they may read."""
