"""Compiled proximal maps, shared by the penalties and by the solvers' kernels."""
