"""Budgets: how far a search or an average may go when the user gives no run length.

A budget changes the answer, so it must be the same on every machine and in every release. It is
therefore counted in site-steps, and never in estimated seconds. One site-step is one force
evaluation and update of one particle on polynomial springs. Estimated seconds (`Cost`) are used
only to admit, order and report work, and may be retuned freely.

Do not change the constants in this module: checkpoints store run lengths that follow from them.
"""

import math

from ..kernel.force_laws import drive_laws_of, force_laws_of
from ..model.chain import Chain
from .schemes import SCHEMES

# The fixed rate at which the public `seconds` arguments are converted: 8 sites in 1.2 ns.
SITE_STEPS_PER_SECOND = 8 / 1.2e-9
SAMPLE_SITE_STEPS = 400  # what copying and transforming one site of one sample counts as

_GROUP = 8  # sites that are stepped at once, and so are counted together
_FEWEST_ROWS = 10  # a shorter chain is stepped no faster, so it counts as this many groups
_POLYNOMIAL_WORK = 4  # arithmetic operations in the force of one plain site-step


def site_steps_in(seconds: float) -> float:
    """Convert a budget that the user gave in `seconds` to site-steps."""
    return seconds * SITE_STEPS_PER_SECOND


def site_steps_per_step(
    chain: Chain, method: str, count: int = 1, lanes_per_chain: int = 1
) -> float:
    """Count the site-steps in one time step of `count` chains like `chain`.

    A site-step is one force evaluation and update of one particle on polynomial springs. A site
    whose force takes more arithmetic counts in proportion. `lanes_per_chain` is 2 if each chain
    has a tangent vector, and otherwise 1.
    """
    # A single chain is cut into segments that fill the SIMD lanes. Several chains take a lane each.
    if count == 1 and chain.n > _GROUP:
        rows = math.ceil(chain.n / (_GROUP // lanes_per_chain))
    else:
        rows = chain.n

    # Count the arithmetic operations for each site, and those of the drives for the whole chain.
    work_per_site = sum(law.code.work for law in force_laws_of(chain) if law)
    # Masses and damping add operations to the update of each site.
    if chain.masses != 1:
        work_per_site += 1
    if chain.damping:
        work_per_site += 2
    drive_work = sum(law.code.work for law in drive_laws_of(chain) if law)

    work = max(rows, _FEWEST_ROWS) * max(work_per_site, _POLYNOMIAL_WORK) + drive_work
    return len(SCHEMES[method].passes) * _GROUP * work / _POLYNOMIAL_WORK


def sampling_site_steps(chain: Chain, samples: int) -> float:
    """Count the site-steps that recording `samples` states of `chain` is equivalent to."""
    return samples * (chain.n + _GROUP) * SAMPLE_SITE_STEPS


def affordable_length(chain: Chain, method: str, dt: float, site_steps: float) -> float:
    """Return the run length, in time units, that a budget of `site_steps` covers."""
    return site_steps * dt / site_steps_per_step(chain, method)
