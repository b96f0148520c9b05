"""Optional parts of a problem: an attitude to risk, levels of fidelity, and a stated plan."""
