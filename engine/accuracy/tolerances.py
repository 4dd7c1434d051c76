"""The tolerances that more than one experiment uses. One that a single experiment needs stands at
the top of its module, likewise with its reason.
"""

AGREEMENT = 0.02  # relative: a larger gap between two measurements would show in the second digit
ROUNDING = 1e-14  # a relative error below it is that of the arithmetic, not of the step
SHARE_AGREEMENT = 0.02  # of the energy: about the ripple on a mode's share
REBOUND_AGREEMENT = 0.05  # of the energy: a peak that is no clear return is more ragged than that
FULL_RETURN = 0.8  # of the starting share. The weakest return of a plain chain that looks complete
HARDLY_LEAVES = 0.95  # of the starting share: a dip no deeper is hard to see on a chart
# Of the time that theory expects. Wherever it applies, true first returns lie between these.
NEAR_THEORY = 0.7, 1.45
THEORY_FROM_N = 16  # the formulas are for long chains, and miss by more than that on shorter ones
# Relative. Two chaotic runs part ways, and what is measured on one alone then differs by chance.
CHAOTIC_SCATTER = 0.5
MOST_CAUTIONS = 3  # about the points of one study: more would only bury the first
