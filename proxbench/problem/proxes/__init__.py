"""Compiled proxes. The penalties, the prox of a sum and the solvers' kernels all call them."""
