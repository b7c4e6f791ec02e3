"""The code that turns a YAML config into a plan, which is a list of runs.

This package does not run a config's solvers, but it does execute other code. Loading a config
imports every plugin file that the config names, and may start another interpreter to find the
version of a library such as glmnet. Building a problem or a starting point calls the plugins that
define it, and a weight given as `of_own_max` may need a fit of the unpenalised coefficients.
"""
