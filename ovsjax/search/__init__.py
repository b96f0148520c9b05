"""Searches that all methods share: the best ``y`` in a scenario, designs and feasibility."""
