"""docs/benchmarks.md, docs/paper.md and their figures, generated from the stored results."""
