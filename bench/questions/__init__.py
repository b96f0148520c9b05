"""Baselines, what-ifs and trade-offs: how often their figures hold the truth, and their times."""
