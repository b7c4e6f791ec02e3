"""The parts of `split_newton`."""
