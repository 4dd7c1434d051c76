"""The tolerances that several experiments share.

A tolerance that only one experiment needs is defined at the top of that experiment's module.
"""

# Two measurements agree within this relative difference. A larger one shows in the second digit.
AGREEMENT = 0.02
# A relative error below this comes from floating-point rounding, and not from the time step.
ROUNDING = 1e-14
# Two shares of the energy agree within this difference, which is about the ripple on a share.
SHARE_AGREEMENT = 0.02
# The same, for a peak that is not a clear return. Such a peak is more irregular.
REBOUND_AGREEMENT = 0.05
# A return is complete if it reaches this fraction of the starting share. On the classic chain, this
# is the weakest return that looks complete.
FULL_RETURN = 0.8
# The energy hardly leaves a mode that keeps this fraction of its starting share. So shallow a dip
# is hard to see on a chart.
HARDLY_LEAVES = 0.95
# Wherever theory applies, true first returns lie between these multiples of the predicted time.
MIN_THEORY_RATIO = 0.7
MAX_THEORY_RATIO = 1.45
# The formulas are for long chains. With fewer sites than this, they miss by more than that range.
MIN_SITES_FOR_THEORY = 16
# Two chaotic runs separate, so a measurement on each can differ by this relative amount by chance.
CHAOTIC_SCATTER = 0.5
# The limit on cautions about single points of a study. More would distract from the first.
MOST_CAUTIONS = 3
