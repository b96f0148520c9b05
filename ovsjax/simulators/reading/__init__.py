"""Reading the outputs of an outside program, from what it printed and from its result files."""
