"""Sessions, and running Python steps over DataFrames. It knows nothing of mining."""
