"""Front ends for problems written for other solvers."""
