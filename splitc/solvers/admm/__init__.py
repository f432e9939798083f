"""ADMM: the two-block form for convex programs, the block form of the other methods, and their safeguards."""
