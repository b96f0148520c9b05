"""The two baselines of the paper's section 5."""
