"""Compiled shortcuts for the readers. Each handles the usual case, and leaves them the rest."""
