"""Sizes past which a definition is refused at once, since it is more likely a slip than a plan."""

MAX_ROWS = 5_000_000
MAX_COLUMNS = 1000
MAX_INPUTS = 2000
"""Variables of both stages, each element of a vector counted, plus scenario features."""
MAX_MODELLED = 1000
"""Numbers among the modelled outputs, each element of a list counted."""
MAX_BUDGET = 100_000
MAX_LEVELS = 200
"""Values of an unordered choice or a text feature: each is a column of the metamodel."""
MAX_GRID_POINTS = 10**12
