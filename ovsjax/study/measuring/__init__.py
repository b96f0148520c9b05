"""What `validate` and `compare` share: who is tried, on which scenarios, and what the runs show."""
