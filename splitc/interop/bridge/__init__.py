"""cvxpy's problems as splitc's, and the answers back."""
