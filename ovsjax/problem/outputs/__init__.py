"""What a simulator returns: its values, the cost derived from them, and the limits on them."""
