"""Readers of array files: MATLAB .mat, numpy .npy and .npz, and Matrix Market files.

Each reader lists a file's variables without loading their values. The module `choice` can then
select the matrix and the targets, and check the size limits, before memory is allocated for them.
"""
