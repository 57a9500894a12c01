"""Kinds of file and frame: recognising each, and getting its rows out as columns."""
