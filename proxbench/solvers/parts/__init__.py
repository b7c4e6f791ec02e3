"""Building blocks that several solvers share.

They include the base classes, the quadratic model, the line search and L-BFGS.
"""
