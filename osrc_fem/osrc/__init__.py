"""On-surface radiation conditions."""
