"""How large a table may be, in any format."""

MAX_ROWS = 10_000_000
MAX_COLUMNS = 16_384
MAX_CELL = 2**20  # characters; an edge's geometry can pass the csv module's own limit
MAX_CELLS = 200_000_000  # where the file's size does not bound them
MAX_NESTING = 100  # also of a map in XML
