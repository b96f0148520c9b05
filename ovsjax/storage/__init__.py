"""The store, history and export. Nothing here imports JAX."""
