"""For each output a posterior with a mean and paths: an input map, a kernel and a link."""
