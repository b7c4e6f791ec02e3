"""Computations that use duality: dual norms, the duality gap and the prox of a sum."""
