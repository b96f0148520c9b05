"""Where scenarios come from: distributions, a table or a sampler."""
