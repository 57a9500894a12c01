"""Cells to identifiers and exact amounts, the same for every format."""
