"""Splitting: which terms get a variable of their own, and which step takes each."""
