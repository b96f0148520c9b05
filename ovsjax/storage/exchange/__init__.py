"""Runs that enter a study as history, and leave it as a CSV file."""
