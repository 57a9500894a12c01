"""Utility-Tree and UT-Miner on flat integer arrays. Internal; imports only NumPy and Numba."""
