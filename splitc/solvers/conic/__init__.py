"""The phases that work on a convex program written out with cones."""
