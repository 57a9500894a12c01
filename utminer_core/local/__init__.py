"""The engine for one machine: threads over shared arrays, and no Java. Internal."""
