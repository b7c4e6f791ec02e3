"""Sets results against a baseline, or against other results."""
