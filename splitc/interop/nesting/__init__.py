"""Nested convex expressions, through helper blocks and cones."""
