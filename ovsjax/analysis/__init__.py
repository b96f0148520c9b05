"""What an answer implies: outcomes, margins to the limits, and the value of flexibility."""
