"""What floats may lose, and what the proofs take to be equal. Each errs toward keeping a design."""

DEFAULT_GAP = 1e-6  # designs whose hazards agree to this share count as equally good
# Designs whose figures agree to these shares count as equally good.
EQUAL_HAZARDS = 1e-9
EQUAL_TOTALS = 1e-11
# Points of a front are equal at this share: more than floats lose, and less than can matter.
FRONT_TIES = 1e-12

# A better total is a whole step lower. This leaves room for a solver's tolerance.
ALMOST_A_STEP = 0.999
# The relative room for a sum of floats, so that no array cuts off a feasible design.
ROUNDING = 1e-12
# The same for a pass over a diagram, whose terms are all positive.
DIAGRAM_ROUNDING = 1e-13

# A logarithm cannot take 0, so a probability is raised to this.
TINY = 1e-300
# Bounds in logarithms therefore decide nothing below this unreliability.
ALMOST_PERFECT = 1e-280
# A hazard this small counts as 0.
NO_HAZARD = 1e-250
# Raising every q to a floor, for a tangent on ln Q, may add this share to Q.
FLOOR_SHARE = 1e-10
# It stands for infinity where the arithmetic needs a number.
HUGE = 1e300
# A finite stand-in for the hazard of a block that cannot work: exp(-LOST) is 0.
LOST = 1000.0
# An unreliability is raised to this before it is a divisor, or a scale.
LEAST_SCALE = 1e-290
# The relative room for the product of a few prices and capacities.
PRICE_ROUNDING = 1e-14
# The relative room where a linear program or a long sum has had a part in a figure.
COARSE_ROUNDING = 1e-9
# No amount that a user may write is larger, so it keeps an option from being a least one.
BEYOND_ANY_AMOUNT = 1e30
