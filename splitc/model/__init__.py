"""Expressions, blocks and constraints: how they are built, evaluated and stacked."""
