"""What we refuse to read, so that a wrong file fails at once instead of filling the memory."""

MIB = 1 << 20
LINE_BYTES = 16 * MIB  # also of a record with quoted line ends, and of an object in a JSON array
BASKET_ITEMS = 100_000
WORKBOOK_BYTES = 1024 * MIB  # unpacked
DRIVER_BYTES = 512 * MIB  # of files that Spark cannot read in parallel, unpacked
COUNTED_ENTRIES = 50_000_000  # that `--count-col` may make of one chunk
