"""Calling a simulator, be it a function or another program. Nothing here imports JAX."""
