"""By how much rounding may pass a limit, in seconds, metres or units of size.

Whatever makes a plan allows less than whatever judges it next, so a plan never fails by rounding.
The audit has tolerances of its own.
"""

TOLERANCE = 1e-6  # the simulator's check of a decision allows this much
MARGIN = TOLERANCE / 10  # the dispatchers and the search in hindsight allow this much
KEEPING = TOLERANCE / 2  # under noise, an open order stays in a plan that is this much too late
LATE_BY = 10 * TOLERANCE  # a delivery counts as late when it is more than this after its deadline
ON_THE_DOT = 1e-6  # a time that is this much before the start of a period counts as in the period
