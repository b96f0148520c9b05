"""The declared constraints: reading their margins, and finding points that meet them."""
