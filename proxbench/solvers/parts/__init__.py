"""What the methods share: the base class, the model, line search, L-BFGS and outer loops."""
