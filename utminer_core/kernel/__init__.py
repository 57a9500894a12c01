"""All compiled code, on flat arrays. Internal; imports only NumPy and Numba."""
