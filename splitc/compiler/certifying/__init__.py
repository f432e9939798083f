"""Third pass: a program's forms, the theorems' constants and assumptions, and the choice of a method."""
