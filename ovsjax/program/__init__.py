"""A problem as arrays and JAX functions: its costs, the margins of its constraints, its limits."""
