"""Small decision trees that stand in for a policy: applying, saving, loading and fitting them."""

from ovsjax.rules.rule import Rule

__all__ = ["Rule"]
