"""Files of named arrays: MATLAB's .mat, and numpy's .npz.

Each format lists its variables without reading them, so that `choice` can pick the matrix and the
targets, and hold them to the limits on size, before any memory is taken.
"""
