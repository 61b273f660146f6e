"""What a file may ask for. All are far above real files, and docs/xppaut.md lists them."""

FILE_BYTES = 2_000_000
ARRAY_LENGTH = 5_000
STATEMENTS = 20_000
EXPANDED_CHARACTERS = 2_000_000
VARIABLES = 2_000
NESTING = 60  # of brackets in one formula
DEPTH = 200  # of a formula with its functions written out
OPERATIONS = 400_000  # in all formulas with their functions and sums written out
ODD_NAMES = 1_000  # such as par a/b=3; each is looked for in all formulas
NETWORK_TERMS = 100_000  # in all special operators; at three operations each, they stay within OPERATIONS
TABLE_POINTS = 1_000_000  # 30 times the longest that real files have
ALL_TABLE_POINTS = 4_000_000  # a point takes some 100 bytes once it is compiled
TABLE_FILE_BYTES = 32 * TABLE_POINTS  # room for every digit of a double on each line
TABLE_OPERATIONS = 200_000_000  # points times operations, in all tables; on whole arrays, a second or two
