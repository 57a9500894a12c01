"""Results: their format, safe replacement, exports and the report. Internal but for `Result`."""
