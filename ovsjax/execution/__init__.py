"""Where runs are made: workers, executors and Dask. Nothing here imports JAX."""
