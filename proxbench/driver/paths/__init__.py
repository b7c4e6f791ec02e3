"""Paths of weights: `weights` finds them, and `run` solves at each, from the last solution."""
