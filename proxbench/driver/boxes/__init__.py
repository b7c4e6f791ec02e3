"""Runs a black box.

calls, forked   time one call of it
efforts         what a call is given: a tolerance, or a number of iterations
settings        chooses among the box's own options
ladder, search  find the least effort that meets the test, and time it
watching        instead judges the iterates of a box that shows them
run             chooses between those two, on one problem or a whole path
each_weight     a path, by a box that has no routine for one
"""
