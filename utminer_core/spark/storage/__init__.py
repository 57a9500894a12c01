"""Files as Spark sees them, and the work folder."""
