"""Baskets and itemsets as flat arrays, and the steps on them that come before a search."""
