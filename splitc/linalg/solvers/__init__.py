"""Solvers for the least-squares problem of an exact step, and the choice among them."""
