"""Text that many docstrings share, written once.

In a docstring under `@documented`, a line such as ``{method, dt}`` stands for those entries.
"""

import inspect
import re
import textwrap
from typing import TypeVar

T = TypeVar("T")

_ENTRIES = """
chain : Chain
    The masses, their springs and their ends.
start : State
    The displacements and momenta at t = 0, one of each for every particle.
run : Run
    A finished run, as `simulate` returns it.
u : ndarray
    Displacements from rest, with the n sites along the last axis.
p : ndarray
    Momenta, in the same shape as `u`.
clock as t : float or ndarray, optional
    The time of each state. Left out, a force or a wall that moves in time is taken as 0.
n : int
    The number of moving particles, N.
alpha : float
    The cubic term α of each spring, whose force at strain r is r + αr² + βr³.
beta : float
    The quartic term β of each spring, whose force at strain r is r + αr² + βr³.
amplitude : float
    The height a of the mode that the chain starts in, as a displacement.
t_end : float
    The length of the run, in time units: those in which a unit mass on a unit spring swings
    with ω = 1.
seed : int
    For the random numbers. The same seed gives the same bits.
scheme as method : str
    "leapfrog" (second order), "yoshida4" (fourth) or "rkn6" (sixth).
step as dt : float, optional
    The step, in time units, used exactly as given. Left out, it is 0.05 for leapfrog, 0.1 for
    yoshida4 and 0.25 for rkn6, and shorter on a stiff chain.
method : str, optional
    "leapfrog" (second order), "yoshida4" (fourth) or "rkn6" (sixth). A method that is named is
    used. Left out, it is leapfrog; but if `dt` is left out too, rkn6 takes its place in a study
    of many runs, and in a single run that fails a check. The result's ``checks`` say so.
dt : float, optional
    The step, in time units, used exactly as given. Left out, it suits the method and the chain,
    and is shortened if a check fails.
samples : int
    The most states to keep. Each is at the whole step nearest to an even spacing, so their
    intervals can differ by one step: for a Fourier transform, give `every` instead. The first is
    the start, and the last is the first step that reaches `t_end`.
every : float, optional
    The time between states, exactly, from the start until `t_end` is reached. It must be a whole
    number of steps; if `dt` is left out, the step is shortened to make it so.
check : bool, default True
    Whether to run it a second time, at a converged step, and warn if the two disagree.
runner : Runner, optional
    Where to compute, with what cache, limit and report of progress. Left out, this machine's
    cores are used and nothing is kept. On one machine the result does not depend on it.
progress : callable, optional
    Gets the fraction done, about ten times a second. It may raise, to stop the work.
executor : concurrent.futures.Executor, optional
    Where the runs are computed. Left out, on a thread for each core. For Dask, pass
    ``client.get_executor(pure=False)``.
memory_limit : float, optional
    The most that the samples may take, in bytes. Left out, FPUTLAB_MEMORY_LIMIT, or else 2 GB.
checkpoint : path, optional
    A file to which each row is added as it is finished. Left out, nothing is written.
resume : bool
    Whether to go on from `checkpoint`, if it exists, without computing again what it holds.
hot : float
    The temperature of the bath on the first particle, as an energy (Boltzmann's constant is 1).
cold : float
    The temperature of the bath on the last particle.
friction : float
    The rate γ, per time unit, at which each bath slows its particle.
source : path, bytes or file
    The file, its content, or an open file such as an upload.
escaped_at : float or None
    The time at which the chain flew apart, if it did.
blew_up_at : float or None
    The time at which too long a step, and not the physics, ended the run, if it did.
energy_error : float
    The largest change in the whole energy H during the run, as a fraction of H.
summary : str
    What happened, in a sentence or two.
cautions : list of str
    A sentence for each check that failed. It is empty only if every check held.
checks : str
    What was checked, and how well it held.
figures : list of Figure
    The three or four headline numbers, as a page shows them.
numbers : dict
    Every number that the summary and the figures state, with its errors and theory's value: plain
    floats at full precision, NaN where nothing was found. `quantity` explains each key.
settings : dict
    What was really run: the chain, the start, the method, the step and the "version".
chart as altair.LayerChart
    An ordinary Altair chart. Its ``description`` is its caption.
ParameterError
    If an argument is of the wrong kind or out of range. The message says what is allowed.
TooCostlyError
    Before any work, if it would pass the runner's limit, or the limit on memory.
StepTooLongError
    If the step is past the method's stability limit, or blows the run up.
FileError
    If a file cannot be read or written as asked. The message names the place and the way out.
"""


def _entries() -> dict[str, str]:
    """Index the entries by their first word. In "key as name", the key is no part of the text."""
    found = {}
    for entry in re.split(r"\n(?=\S)", _ENTRIES.strip()):
        key = entry.split()[0]
        found[key] = entry.removeprefix(f"{key} as ")
    return found


SHARED = _entries()
SHARED["answer"] = "\n".join(
    SHARED[key] for key in ("summary", "cautions", "checks", "figures", "numbers", "settings")
)


def documented(thing: T) -> T:
    """Fill in the shared entries of a function's or a class's docstring."""

    def filled(line: re.Match[str]) -> str:
        return textwrap.indent("\n".join(SHARED[key] for key in line[2].split(", ")), line[1])

    if thing.__doc__:  # python -OO drops it
        thing.__doc__ = re.sub(r"(?m)^( *)\{([\w, ]+)\}$", filled, inspect.cleandoc(thing.__doc__))
    return thing
