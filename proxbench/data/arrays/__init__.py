"""Files of arrays: MATLAB's .mat, numpy's .npy and .npz, and Matrix Market's.

Each format lists its variables without reading them, so that `choice` can pick the matrix and the
targets, and hold them to the limits on size, before any memory is taken.
"""
