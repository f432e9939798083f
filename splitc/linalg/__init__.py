"""Structured linear operators, and solvers for the systems that they make."""
