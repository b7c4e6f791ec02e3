"""What the dual problem gives: dual norms, the duality gap, and the prox of a sum."""
