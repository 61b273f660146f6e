"""Derivatives along a path: saltation matrices, the linearised flow, and where they fail to exist."""
