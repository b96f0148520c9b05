"""Time series, cut into periods that each become one scenario."""
