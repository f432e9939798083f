"""The driver, and one file for each algorithm that a schedule can name."""
