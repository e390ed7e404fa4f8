"""How much one reading takes on. Anything past these is refused before it is worked on."""

GIGABYTE = 1024**3

MAX_FILE_BYTES = 2 * GIGABYTE
MAX_UNPACKED_BYTES = 4 * GIGABYTE
MAX_WORKBOOK_BYTES = GIGABYTE  # unpacked; its cells become Python objects
MAX_CELLS = 500_000_000
MAX_MEMBERS = 20_000
MAX_NESTING = 3
MAX_SPAN_YEARS = 150
