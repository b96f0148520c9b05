"""The SQLite file of a store: its formats, rows and locks, and what to do when it is busy."""
