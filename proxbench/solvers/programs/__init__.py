"""Solvers that are other programs, and exchange .mat files with proxbench."""
