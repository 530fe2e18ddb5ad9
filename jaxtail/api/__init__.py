"""NumPy-facing functions: check the input, run the engine, wrap the result."""
