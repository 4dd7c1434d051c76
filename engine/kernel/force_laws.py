"""A chain's forces in the form that the kernel needs: instructions, and separate constants.

The compiled code depends only on the instructions (`ForceCode`). The constants, such as α and β,
are passed at run time. So changing a constant compiles nothing, and chains that differ only in
their constants can run side by side in the lanes of one kernel call.
"""

from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..model.algebra import Program, Tree, node, program
from ..model.chain import Chain
from ..model.drives import drive
from ..model.potentials import TINY, Potential
from ..model.springs import Array

# One number for the whole chain, or an array with one number per spring or site.
Coefficient = float | Array

# The approximate cost of each operation, in multiplications. Any other operation counts as one.
_OPERATION_WORK = {
    "/": 5,
    "sqrt": 8,
    "exp": 20,
    "expm1": 20,
    "log": 28,
    "sin": 20,
    "cos": 20,
    "tan": 45,
    "sinh": 42,
    "cosh": 42,
    "tanh": 28,
}


class ForceCode(NamedTuple):
    """The part of a force law that determines its compiled code.

    Attributes
    ----------
    program : Program
        The instructions that compute the force. For tangent vectors they also compute its
        derivative, the stiffness. For a moving wall they compute its position and velocity.
    varies : tuple of bool
        For each constant of the program, whether it differs along the chain.
    """

    program: Program
    varies: tuple[bool, ...]

    @property
    def work(self) -> int:
        """The approximate cost of one evaluation, in multiplications."""
        return sum(_OPERATION_WORK.get(instruction[0], 1) for instruction in self.program.steps)


class ForceLaw(NamedTuple):
    """A force law with the values of its constants.

    Attributes
    ----------
    code : ForceCode
        The instructions.
    constants : list of float or ndarray
        The constants that the instructions use. One that differs along the chain is an array.
    scale : float
        The kernel integrates scale·u and scale·p, because the force can be simpler in those units.
        For example, r + αr² becomes r + r² with scale = α.
    """

    code: ForceCode
    constants: list[Coefficient]
    scale: float


class ChainLaws(NamedTuple):
    """The force laws of a chain's springs, and of its on-site potential if it has one."""

    spring: ForceLaw
    onsite: ForceLaw | None


class DriveLaws(NamedTuple):
    """The laws of a chain's time-dependent force and of its moving wall, where it has them."""

    external_force: ForceLaw | None
    moving_wall: ForceLaw | None


# For each spring potential in use, its chain's laws by (tangents, skip_zero_terms).
_LAWS_BY_SPRING: WeakKeyDictionary[Potential, dict[tuple[bool, bool], ChainLaws]]
_LAWS_BY_SPRING = WeakKeyDictionary()


def force_laws_of(chain: Chain, tangents: bool = False, skip_zero_terms: bool = False) -> ChainLaws:
    """Return the cheapest laws that give a chain's spring force and on-site force.

    Parameters
    ----------
    chain : Chain
        The chain.
    tangents : bool
        Whether the laws must also give the stiffness, which tangent vectors need.
    skip_zero_terms : bool
        Whether to omit every zero term of a polynomial spring. That is faster, but chains whose
        zero terms differ can then no longer share a kernel. With an on-site potential, zero terms
        are always omitted.
    """
    cached_laws = _LAWS_BY_SPRING.setdefault(chain.spring, {})
    onsite = chain.pin
    options = (tangents, skip_zero_terms)
    if options not in cached_laws:
        derivatives = 2 if tangents else 1
        if onsite:
            # Both laws act on the same u, so neither may choose its own units.
            laws = ChainLaws(
                _make_law(chain.spring, derivatives, may_scale=False, skip_zero_terms=True),
                _make_law(onsite, derivatives, may_scale=False, skip_zero_terms=True),
            )
        else:
            spring_law = _make_law(
                chain.spring, derivatives, may_scale=True, skip_zero_terms=skip_zero_terms
            )
            laws = ChainLaws(spring_law, None)
        cached_laws[options] = laws
    return cached_laws[options]


def drive_laws_of(chain: Chain) -> DriveLaws:
    """Return the laws of a chain's time-dependent force and moving wall, or None for each."""
    external_force = None
    if isinstance(chain.force, str):  # a constant force is a number, and needs no law
        external_force = _make_drive_law("force", chain.force)
    moving_wall = None
    if chain.wall:
        moving_wall = _make_drive_law("wall", chain.wall)
    return DriveLaws(external_force, moving_wall)


def code_of(law: ForceLaw | None) -> ForceCode | None:
    """Return the instructions of a force law, or None if the chain has no such law."""
    return law.code if law else None


@lru_cache(256)
def _make_drive_law(name: str, formula: str) -> ForceLaw:
    """Convert a drive's formula in t to a law. `name` is "force" or "wall".

    A wall's law gives its velocity as well as its position, to compute the work that it does.

    A law is what the compiled integrator needs to evaluate a formula: its instructions, and their
    constants. No constant of a drive varies along the chain.
    """
    derivative_orders = (0, 1) if name == "wall" else (0,)
    instructions, constants = drive(name, formula).program(*derivative_orders)
    code = ForceCode(instructions, varies=(False,) * len(constants))
    return ForceLaw(code, constants, scale=1.0)


def _make_law(
    potential: Potential, derivatives: int, *, may_scale: bool, skip_zero_terms: bool
) -> ForceLaw:
    """Convert a potential V to the instructions and the constants that compute its force.

    Parameters
    ----------
    potential : Potential
        The spring or on-site potential.
    derivatives : int
        1 to compute only V′, or 2 to compute V′ and V″.
    may_scale : bool
        Whether u and p may be rescaled to remove a constant from the force.
    skip_zero_terms : bool
        Whether to omit every zero term of a polynomial.
    """
    if potential.terms:  # the force is a polynomial
        instructions, constants, scale = _polynomial_law(
            potential, derivatives, may_scale, skip_zero_terms
        )
    else:
        # Every other potential is stored as f(s·x)/s², where s sets its nonlinearity. If the kernel
        # steps s·u instead of u, the force no longer contains s. `scale` is that factor on u and p.
        scale = 1.0
        is_same_along_chain = np.ndim(potential.values["s"]) == 0
        if may_scale and is_same_along_chain:
            scale = potential.values["s"]
        if scale != 1:
            potential = potential.with_values(s=1.0)
        orders = range(1, derivatives + 1)  # the derivatives to compute: V′, and perhaps V″
        instructions, constants = potential.program(*orders)

    constants = [_scalar_if_uniform(constant) for constant in constants]
    # A constant that is still an array differs along the chain.
    varies = tuple(bool(np.ndim(constant)) for constant in constants)
    return ForceLaw(ForceCode(instructions, varies), constants, float(scale))


def _scalar_if_uniform(constant: Coefficient) -> Coefficient:
    """Replace an array whose elements are all equal by that one number.

    The compiled integrator then loads the constant once, instead of at every site.
    """
    if np.ndim(constant) > 0 and np.ptp(constant) == 0:
        return np.asarray(constant).flat[0]
    return constant


def _polynomial_law(
    potential: Potential, derivatives: int, may_scale: bool, skip_zero_terms: bool
) -> tuple[Program, list[Coefficient], float]:
    """Prepare a polynomial force V′ for the compiled integrator, using few operations.

    A coefficient that is known to be 0 or 1 at compile time saves an operation in the inner loop.
    The others are passed at run time, so that changing α or β needs no new compilation.

    Parameters
    ----------
    potential : Potential
        The spring or on-site potential V, whose force is a polynomial.
    derivatives : int
        1 to compute V′ alone, or 2 to compute V′ and V″.
    may_scale : bool
        Whether the integrator may work with scale·u, to make the highest coefficient 1.
    skip_zero_terms : bool
        Whether to omit every zero term. Otherwise zeros are passed at run time, so that harmonic,
        quartic and mixed FPUT springs share their compiled code and can be integrated together.

    Returns
    -------
    instructions : Program
        The operations that evaluate the force.
    constants : list of float or ndarray
        Their run-time constants. An array has one value for each spring or site.
    scale : float
        The factor by which the integrator must multiply u and p. It is 1 if they are not rescaled.
    """
    assert potential.terms
    terms = potential.terms  # the force's coefficients of 1, x, x², …
    if potential.linear:  # any higher terms are negligible
        terms = terms[:2]

    # In suitable units the cubic spring's force is r + r², and the quartic spring's is r + r³.
    scale = 1.0
    is_scaled = False
    highest = terms[-1]
    is_same_along_chain = np.ndim(highest) == 0  # one scale must serve for all the springs
    if may_scale and is_same_along_chain:
        # The names give the degree of V. A coefficient below TINY counts as 0. The quartic's scale
        # is √β, so β must be positive, and scaling it gives up the code that FPUT springs share.
        is_cubic = len(terms) == 3 and abs(highest) >= TINY
        is_quartic = len(terms) == 4 and highest >= TINY
        is_scaled = is_cubic or (is_quartic and skip_zero_terms)
        if is_scaled:
            # With y = scale·x, the term c·xᵐ of the force becomes c·scale^(1 − m)·yᵐ.
            force_degree = len(terms) - 1
            scale = highest ** (1 / (force_degree - 1))
            terms = [term * scale ** (1 - power) for power, term in enumerate(terms)]

    # Give a harmonic spring the instructions of an FPUT spring with α = β = 0.
    if len(terms) == 2 and not skip_zero_terms:
        terms = [*terms, 0.0, 0.0]

    # Find the coefficients that can be compiled in as 0 or 1. None marks a run-time constant.
    compile_time_values: list[float | None] = [None] * len(terms)
    for power, term in enumerate(terms):
        may_skip = skip_zero_terms or power == 0  # no FPUT spring has a constant force term
        if may_skip and not np.any(term):
            compile_time_values[power] = 0.0
    if np.all(terms[1] == 1):  # unit stiffness
        compile_time_values[1] = 1.0
    if is_scaled:
        terms[-1] = 1.0  # remove the rounding error of the scaling
        compile_time_values[-1] = 1.0

    # The instructions refer to the run-time coefficients by placeholder names. Look up each value.
    instructions, placeholders = _horner_program(tuple(compile_time_values), derivatives)
    constants = [_placeholder_value(placeholder, terms) for placeholder in placeholders]
    return instructions, constants, scale


@lru_cache
def _horner_program(
    compile_time_values: tuple[float | None, ...], derivatives: int
) -> tuple[Program, list[str | float]]:
    """Build the instructions that evaluate a polynomial force by Horner's rule.

    Parameters
    ----------
    compile_time_values : tuple of float or None
        The force's coefficients of 1, x, x², … Each is 0.0 or 1.0 if it is known now, so that its
        operation can be omitted, and None if it is given at run time.
    derivatives : int
        1 to compute the force, or 2 to compute its derivative, the stiffness, as well.

    Returns
    -------
    instructions : Program
        The instructions.
    placeholders : list of str or float
        The constants that they need. "2" stands for the force's coefficient of x², "2′" for the
        corresponding coefficient of the stiffness, and a float for itself.
    """
    force_terms: list[Tree] = []
    stiffness_terms: list[Tree] = []
    for power, value in enumerate(compile_time_values):
        force_terms.append(f"{power}" if value is None else value)
        if power > 0:
            stiffness_terms.append(0.0 if value == 0 else f"{power}′")

    def horner(lowest: Tree, *higher: Tree) -> Tree:
        """Return the expression tree of c₀ + x·(c₁ + x·(…)) for the coefficients c₀, c₁, …"""
        if higher:
            return node("+", lowest, node("*", "x", horner(*higher)))
        return lowest

    # The FPUT forces are written directly as fused multiply-adds, fma(a, b, c) = a·b + c.
    force: Tree
    if compile_time_values == (0, 1, 1):
        force = ("fma", "x", "x", "x")  # x² + x
    elif compile_time_values[:3] == (0, 1, None):
        force = ("fma", ("*", "x", "x"), horner(*force_terms[2:]), "x")  # x²·(α + βx + …) + x
    else:
        force = horner(*force_terms)
    trees = [force, horner(*stiffness_terms)]

    # Each placeholder is given its own name as its value, so the constants come back as names.
    names = {term: term for term in force_terms + stiffness_terms if isinstance(term, str)}
    return program(trees[:derivatives], names)


def _placeholder_value(placeholder: str | float, terms: list[Coefficient]) -> Coefficient:
    """Return the value of a placeholder, given the force's coefficients `terms` of 1, x, x², …

    "2" stands for ``terms[2]``. "2′" stands for ``2 * terms[2]``, which is that term's coefficient
    in the derivative of the force. A float stands for itself.
    """
    if isinstance(placeholder, float):
        return placeholder
    power = int(placeholder[0])  # a polynomial has at most degree 8, so the power is one digit
    is_derivative = len(placeholder) > 1
    factor = power if is_derivative else 1
    return terms[power] * factor
