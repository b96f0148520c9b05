"""A simulator that is another program, run at once or by a batch scheduler."""
