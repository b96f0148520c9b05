"""The folder in which a program runs, and the files that it is given."""
