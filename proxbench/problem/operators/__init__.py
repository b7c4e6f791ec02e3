"""Linear operators A for loss(A x): stored matrices, the DCT, intercepts and multiple tasks."""
