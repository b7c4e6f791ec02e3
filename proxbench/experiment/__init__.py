"""The code that executes a plan's runs, serially or on workers, and stores their records."""
