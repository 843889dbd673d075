"""The model as source code for other solvers."""
