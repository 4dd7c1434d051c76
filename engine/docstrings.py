"""Descriptions of arguments, attributes and errors that many public docstrings share.

The decorator `@documented` replaces a docstring line such as ``{method, dt}`` with the entries that
have those keys.
"""

import inspect
import re
import textwrap
from typing import TypeVar

T = TypeVar("T")

# The entries are in NumPy's docstring format, and the key of an entry is its first word. An entry
# that begins with "key as name" is looked up as `key` and is printed as `name`.
_ENTRIES = """
chain : Chain
    The chain: its masses, its springs and its boundary conditions.
start : State
    The displacements and momenta at t = 0, one of each for every particle.
run : Run
    A finished run, as `simulate` returns it.
u : ndarray
    Displacements from rest, with the n sites along the last axis.
p : ndarray
    Momenta, in the same shape as `u`.
clock as t : float or ndarray, optional
    The time of each state. By default, a time-dependent force or wall displacement is set to 0.
n : int
    The number of moving particles, N.
alpha : float
    The cubic term α of each spring, whose force at strain r is r + αr² + βr³.
beta : float
    The quartic term β of each spring, whose force at strain r is r + αr² + βr³.
amplitude : float
    The displacement amplitude a of the mode that is excited at the start.
t_end : float
    The length of the run, in time units. In these units, a unit mass on a spring of unit
    stiffness oscillates with ω = 1.
seed : int
    The seed of the random number generator. The same seed gives exactly the same result.
scheme as method : str
    The integration method: "leapfrog" (second order), "yoshida4" (fourth) or "rkn6" (sixth).
step as dt : float, optional
    The time step, which is used exactly as given. The default is 0.05 for leapfrog, 0.1 for
    yoshida4 and 0.25 for rkn6, and is shorter on a stiff chain.
method : str, optional
    The integration method: "leapfrog" (second order), "yoshida4" (fourth) or "rkn6" (sixth).
    A method that is given is always used. The default is leapfrog. If neither `method` nor `dt`
    is given, rkn6 is used instead for a study of many runs, and for a single run that fails a
    check. The result's ``checks`` attribute reports this change.
dt : float, optional
    The time step, which is used exactly as given. By default, it is chosen to suit the method
    and the chain, and it is shortened if a check fails.
samples : int
    The maximum number of states to store. Evenly spaced times are rounded to whole time steps,
    so the intervals can differ by one step. For a Fourier transform, give `every` instead. The
    first sample is the start, and the last is at the first step that reaches `t_end`.
every : float, optional
    The exact time between stored states, from the start until `t_end` is reached. It must be a
    whole number of time steps. If `dt` is not given, the time step is shortened to fit.
check : bool, default True
    Whether to repeat the run with a converged time step, and warn if the two runs disagree.
runner : Runner, optional
    The runner, which sets where the work is done, the cache, the cost limit and how progress is
    reported. By default, this machine's cores are used and nothing is cached. On a given
    machine, the result does not depend on the runner.
progress : callable, optional
    A function that is called with the completed fraction, about ten times a second. It can
    raise an exception to stop the work.
executor : concurrent.futures.Executor, optional
    The executor that computes the runs. By default, one thread is used for each core. For Dask,
    pass ``client.get_executor(pure=False)``.
memory_limit : float, optional
    The most memory that the samples may use, in bytes. The default is the environment variable
    FPUTLAB_MEMORY_LIMIT, or 2 GB if that is not set.
checkpoint : path, optional
    A file to which each row is appended when it is finished. By default, no file is written.
resume : bool
    Whether to continue from `checkpoint`, if that file exists, and reuse the results in it.
hot : float
    The temperature of the bath on the first particle, as an energy (Boltzmann's constant is 1).
cold : float
    The temperature of the bath on the last particle.
friction : float
    The damping rate γ, per time unit, with which each bath acts on its particle.
source : path, bytes or file
    The path of the file, its content, or an open file such as an upload.
escaped_at : float or None
    The time at which the chain flew apart, or None if it did not.
blew_up_at : float or None
    The time at which the run diverged because the time step was too long, or None if it did
    not. This is a numerical failure, unlike an escape.
energy_error : float
    The largest change in the total energy H during the run, as a fraction of H.
summary : str
    A description of the outcome, in one or two sentences.
cautions : list of str
    A sentence for each check that failed. The list is empty only if every check passed.
checks : str
    A description of the accuracy checks and their results.
figures : list of Figure
    The three or four headline numbers, formatted as they are on a page of the app.
numbers : dict
    Every number in the summary and the figures, with its errors and its theoretical value. The
    values are floats at full precision, or NaN if nothing was measured. `quantity` explains
    each key.
settings : dict
    The settings that were actually used: the chain, the start, the method, the time step and
    the "version".
chart as altair.LayerChart
    An ordinary Altair chart. Its ``description`` is its caption.
ParameterError
    If an argument is of the wrong kind or out of range. The message says what is allowed.
TooCostlyError
    If the work would exceed the runner's limit or the memory limit. This error is raised before
    the work begins.
StepTooLongError
    If the time step exceeds the method's stability limit, or makes the run diverge.
FileError
    If a file cannot be read or written. The message says where the problem is and how to fix it.
"""


def _index_entries(text: str) -> dict[str, str]:
    """Split the text of a NumPy-style docstring section into entries, keyed by their first word.

    If an entry begins with "key as name", the words "key as" are removed from its text.
    """
    entries = {}
    # Each entry begins at a line that is not indented.
    for entry in re.split(r"\n(?=\S)", text.strip()):
        key = entry.split()[0]
        entries[key] = entry.removeprefix(f"{key} as ")
    return entries


SHARED = _index_entries(_ENTRIES)
# The key "answer" stands for the attributes that every result has.
SHARED["answer"] = "\n".join(
    SHARED[key] for key in ("summary", "cautions", "checks", "figures", "numbers", "settings")
)


def documented(thing: T) -> T:
    """Expand lines such as ``{method, dt}`` in the docstring of a function or a class.

    Each key between the braces is replaced by its entry in `SHARED`. This decorator changes the
    docstring in place, and returns the same function or class.
    """

    def expand_line(match: re.Match[str]) -> str:
        """Return the shared entries that one matched line names, with that line's indentation."""
        indentation, keys = match.groups()
        entries = "\n".join(SHARED[key] for key in keys.split(", "))
        return textwrap.indent(entries, indentation)

    if thing.__doc__:  # There are no docstrings under `python -OO`.
        docstring = inspect.cleandoc(thing.__doc__)
        thing.__doc__ = re.sub(r"(?m)^( *)\{([\w, ]+)\}$", expand_line, docstring)
    return thing
