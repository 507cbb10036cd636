"""Every allowance for round-off that a bound rests on, by name. docs/proof.md derives each.

Constants that only steer a method, and cannot make a bound false, stay with that method.
"""

# One rounding to float64, and to float32, changes a number by at most this share.
ROUNDING, ROUNDING_32 = 2.0**-53, 2.0**-24

# The certificate

# Scaling the masses, a c-transform, the products and a compensated sum, as a share of the terms.
ROUND_OFF = 16 * ROUNDING
# A product of a tiny mass and a tiny cost is rounded to a multiple of this.
UNDERFLOW = 5e-324
# Sums of terms that are larger than this in all cover their underflow by their round-off.
UNDERFLOW_MATTERS_BELOW = 1e-280
# A sparse plan may miss its marginals by these shares of all the mass, and of any one bin's.
STRAY_SHARE, STRAY_SHARE_OF_A_BIN = 1e-13, 1e-8
# A price of stray mass below this share of the cost is charged to the lower bound instead.
NEGLIGIBLE_PRICE = 4 * ROUNDING

# The verdict

# Millions of roundings can add up to this share of the cost. It is the finest rtol, the accuracy of
# the solver exact, and the widest gap that round-off excuses however large the potentials are.
FINEST_RTOL = 1e-9
# Where little mass moves, round-off also excuses the cost of moving this much more of it.
EXCUSED_MASS = 1e-12
# Only a gap below this share of the largest cost can be the work of round-off in the pivots.
PIVOT_ROUND_OFF = 1e-9

# Masses

# Scaling two equal masses to a total of 1 can leave them this share apart.
SAME_MASS = 8 * ROUNDING
# Under a penalty, totals that differ by less than this share need no spare bin.
SAME_TOTAL = 4 * ROUNDING
# What round-off leaves of a bin is dropped from a plan only if it is below this share of the bin.
FORGIVEN_SHARE_OF_A_BIN = 1e-11
# In whole numbers, a bin may give or take 2^-51 more or less than its mass: four roundings.
SLIVER_BITS = 51
# A running sum of scaled masses, which must end at 1, is off by at most this.
RUNNING_MASS = 8 * ROUNDING

# Potentials

# A potential is lowered by this share of its size before its c-transform is taken.
SHAVE = 4 * ROUNDING
# A k-d cell's bound is lowered by this share of its terms before it may rule the cell out.
PRUNING_MARGIN = 1e-12
# A line of a grid's c-transform tries every pixel within this share of the best.
ENVELOPE_MARGIN = 8 * ROUNDING
# Beside the largest potential, the round-off that a long chain of tight moves can build up.
TIGHT_CHAIN = 128 * ROUNDING
# Potentials that are handed out are lowered if their value exceeds the bound by this share.
SURPLUS_VALUE = 1e-12
# On a line, making |x - y|^p and adding it to a potential loses p + 1 times this share of it.
LINE_STEP = 2 * ROUNDING

# A cost from a float32 product, or a potential in float32, is moved by this share of itself.
PRODUCT_VALUE = 8 * ROUNDING_32
# More than underflow can add to such a product of points whose coordinates are at most 1.
PRODUCT_UNDERFLOW = 1e-30


def product_error(dimension: int) -> float:
    """Of |x|^2 + |y|^2 - 2 x.y in float32, summed in any order, beside |x|^2 + |y|^2."""
    return 1.01 * (dimension + 8) * ROUNDING_32


# Plans that are not lists of moves

# Each term of a plain sum, beside the sum: a grid's flows, and one bin's share of a move.
FLOW_SUM, REST_OF_A_MOVE = 4 * ROUNDING, 2 * ROUNDING
# Adding a pixel's difference to the mass that it keeps rounds that mass once.
KEPT_MASS = 2 * ROUNDING


def misplaced_by_rounding(bins: int) -> float:
    """The share of the mass that rounding a dense plan misplaces, with its plain sums."""
    return 8 * ROUNDING * (bins + 16)


def misplaced_by_links(links: int) -> float:
    """The same for a plan of the paper's solvers, as a share of each bin.

    A link is a pixel that a sum runs along, or a plan that is added to a running total.
    """
    return 256 * ROUNDING + 2 * ROUNDING * links


# Barycentres

# Scaling a member's weight, its product with a bound, and an exact sum of such products.
WEIGHTED_MEAN = 8 * ROUNDING


def mean_potential(members: int) -> float:
    """Of a bin's weighted mean of c-transforms, beside the mean of their sizes."""
    return ROUND_OFF + WEIGHTED_MEAN + ROUNDING * members


def mean_quantile(terms: int) -> float:
    """Of a plain sum of this many weighted positions or steps, beside the largest."""
    return WEIGHTED_MEAN + ROUNDING * terms


# The lower bounds of a search

# A pairwise sum of masses of any length, and the few products after it.
MASS_SUM = 512 * ROUNDING
# A cost in float32, less a potential, as a share of the two potentials that meet there.
TABLE_ROUND_OFF = 8 * ROUNDING_32
# More than underflow can add: to a cost in a table's unit; to all the products of a float64 sum;
# and to the root of all the squares in the distance of two summaries.
TABLE_UNDERFLOW, SUM_UNDERFLOW, SUMMARY_UNDERFLOW = 1e-37, 1e-310, 1e-18
# Putting points on a circle or a sphere moves them by this share of its size, and a cost by this.
EMBEDDED_POINT, EMBEDDED_COST = 256 * ROUNDING, 128 * ROUNDING
# A term of the distance between two summaries, in float32.
SUMMARY_TERM = 4 * ROUNDING_32
# Centring a point and rounding it to float32 moves it by this share of its way from the centre.
WORD_PLACE = 4 * ROUNDING_32


def kept_potential(power: float, terms: int) -> float:
    """Lowering a potential by this share covers the table, the costs and a sum of `terms`."""
    return TABLE_ROUND_OFF + 2.0**13 * ROUNDING * power + 4 * ROUNDING * terms


def slice_mean(slices: int, points: int) -> float:
    """Beside the largest coordinate: a mean in float32, and mass that lands in the wrong slice."""
    return 4 * ROUNDING_32 + ROUND_OFF * slices * points
