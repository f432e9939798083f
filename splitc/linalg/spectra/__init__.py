"""Norms, ranks and least singular values, each bounded on its safe side."""
