"""How much input is read: well above real use, and loaded within seconds."""

MIB = 2**20

# Room for the most materials at 200 bytes each.
MOST_TOML_BYTES = 4 * MIB
# About 400,000 control points at full precision.
MOST_GEOMETRY_BYTES = 32 * MIB
# A patch takes about ten lines, and a line takes 100 bytes of memory however short it is.
MOST_GEOMETRY_LINES = 1_000_000
# The product's own output, such as a study's CSV file: millions of rows.
MOST_OTHER_BYTES = 512 * MIB

# A study's deepest key needs 8 levels; the TOML parser is quadratic in them, or recurses.
MOST_NESTING = 16
# Twenty for each of the most materials; the parser takes up to 1 kB for one.
MOST_ITEMS = 400_000
# Of materials or any other list; a finely graded medium has a few thousand layers.
MOST_ENTRIES = 20_000
# The longest path on Linux, and fewer digits than Python refuses to convert.
LONGEST_VALUE = 4096
# With the tables that hold it; real ones stay under 60 characters.
LONGEST_KEY = 200

# Lines and arcs of all parts, where a box or circle counts four; more belong in a mesh.
MOST_DRAWN_PIECES = 2000
# Each zone needs an element with C0 borders, so this is a mesh of tens of millions of unknowns.
MOST_ZONES = 1_000_000

# Azimuthal orders that are searched without being listed; each is a problem of its own.
MOST_ORDERS = 1000

# Every case is checked and kept in memory before the first one runs.
MOST_CASES = 20_000
# Each has its table checked again in every case; 15 with two values exceed the cases already.
MOST_SWEPT_KEYS = 32
# Cases times materials and boundaries: 50 in each of the most cases.
MOST_STUDY_TABLES = 1_000_000
# Cases times the job's keys and values, for jobs that are large in other ways.
MOST_STUDY_ITEMS = 10_000_000
# Distinct ones; each costs a product in every Krylov step.
MOST_RESPONSES = 256
