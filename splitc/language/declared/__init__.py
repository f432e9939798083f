"""The `smooth` and `nonsmooth` statements. Importing this package's modules loads SymPy."""
