"""Gaussian-process models of the cost, the outputs and failure over ``(x, y, xi)``."""
