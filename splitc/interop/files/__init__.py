"""MPS, QPS and SDPA files."""
