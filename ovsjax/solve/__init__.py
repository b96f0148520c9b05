"""The one solver: the best ``y`` in many cases, and the best ``x`` with them."""
