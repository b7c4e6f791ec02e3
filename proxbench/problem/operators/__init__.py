"""The A of loss(A x): matrices, the DCT, and A with an intercept or with several tasks."""
