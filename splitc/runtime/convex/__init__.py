"""The two-block iteration for convex programs, its tuning and its finishes."""
