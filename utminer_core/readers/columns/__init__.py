"""Finding the header, and deciding which column plays which role."""
