"""Whether stored runs and stored answers still belong to a problem that may have changed."""
