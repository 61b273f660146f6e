"""What a file may ask for. All are far above real files, and docs/xppaut.md lists them."""

FILE_BYTES = 2_000_000
ARRAY_LENGTH = 5_000
STATEMENTS = 20_000
EXPANDED_CHARACTERS = 2_000_000
VARIABLES = 2_000
NESTING = 60  # of brackets in one formula
DEPTH = 200  # of a formula with its functions written out
OPERATIONS = 400_000  # in all formulas with their functions and sums written out
TABLE_POINTS = 2_000
