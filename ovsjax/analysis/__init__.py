"""What an answer implies: the value of flexibility, profiles of the objective, and outcomes."""
