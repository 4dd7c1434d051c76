"""Turn the outcome of a check into sentences. This module measures nothing."""

from ...formatting import digits, listed, sentences, small_percent
from ...model.chain import Chain
from ...programs import short_test
from .deciding import Outcome
from .findings import (
    MAX_MISCOUNT,
    Agreement,
    Convention,
    Doubt,
    DriftingMethod,
    EnergyDrift,
    Fault,
    MovedInsideForceLoop,
    ScaledForce,
    WrongAtSites,
    WrongBoundary,
    WrongClock,
    WrongForce,
    WrongModeEnergies,
    WrongSetting,
    WrongSize,
    WrongStart,
    WrongWallSpring,
)
from .force_terms import write_law
from .short_test import starts_from_rough_shape
from .user_run import UserRun

_DOUBTS = {
    Doubt.NO_CLOCK: (
        "the file has no times, and no interval between its rows makes it follow our run. Write "
        "the time in the first column, under the name t, and write rows more often."
    ),
    Doubt.GUESSED_CLOCK: (
        "the run deviates from ours, but we had to guess the time between its rows. Write the time "
        "in the first column, under the name t."
    ),
    Doubt.TOO_FEW_DIGITS: (
        "the file has too few digits, or too little motion, to be followed for three frames. Write "
        "more digits, and write rows more often."
    ),
    Doubt.TOO_WEAKLY_NONLINEAR: (
        "the linear part is right, but the nonlinear terms are too weak to measure. Save a longer "
        "run, a larger amplitude or more digits."
    ),
    Doubt.STEP_OR_MISTAKE: (
        "a long time step would give this output, but so could a mistake. Run the program again "
        "with a quarter of the step."
    ),
    Doubt.ROUGH_SOLVER: (
        "the run deviates from ours, but no faster than an inaccurate solver might. Run it again "
        "with a quarter of the step, or with a tighter tolerance."
    ),
    Doubt.UNKNOWN_VELOCITIES: (
        "the run does not seem to begin at rest, and the file has no velocities. Save them after "
        "the displacements, or save the run from its start."
    ),
    Doubt.BLOWS_UP: (
        "the run begins as it should, and then blows up. If it also does so with a quarter of the "
        "step, the chain itself flies apart."
    ),
    Doubt.OTHER_SIZE: "the file is for another chain than the one that you named.",
}
_CONVENTIONS = {
    Convention.N_COUNTS_SPRINGS: "your N counts the springs, so that {n} particles move",
    Convention.N_INCLUDES_WALLS: "your N includes the two walls, so that {n} particles move",
    Convention.NORMALISED_AMPLITUDE: "the amplitude is that of the normalised mode",
    Convention.TIME_IN_PERIODS: "the time is in periods of mode 1",
    Convention.TIME_OF_PREVIOUS_ROW: "each row has the time of the previous row",
    Convention.ENERGIES_TIMES_POWER_OF_TEN: "the mode energies are multiplied by a power of ten",
    Convention.ENERGIES_OVER_INITIAL: "the mode energies are divided by the initial energy",
    Convention.STARTS_AS_VELOCITY: "the energy starts as the mode's velocity (a phase of 90°)",
}
_BOUNDARIES = {
    "fixed": "two walls",
    "periodic": "the ends joined in a ring",
    "free": "free ends",
    "fixed-free": "a wall on the left only",
}
# The ratios to the correct value that have a name.
_RATIOS = {
    1 / 4: "a quarter of",
    1 / 3: "a third of",
    1 / 2: "half of",
    2: "twice",
    3: "three times",
}
_SYMBOLS = {"alpha": "α", "beta": "β", "masses": "mass"}


def describe_outcome(outcome: Outcome, stride: int) -> tuple[str, str]:
    """Return the summary of a check, and its last sentence, which says how the file was read.

    `stride` is above 1 if the file was so large that only one frame in `stride` was read.
    """
    finding = outcome.finding
    run = outcome.comparison.run
    faults = [_describe_fault(fault, run) for fault in finding.faults]

    if finding.doubt:
        parts = [f"We cannot tell: {_DOUBTS[finding.doubt]}", *faults]
    elif finding.agrees:
        parts = _describe_agreement(outcome)
    else:
        parts = ["Your run differs.", *faults, *_describe_evidence(outcome)]
    if outcome.reading.file.blew_up:
        parts.append(f"After t = {digits(outcome.reading.file.t[-1])} the numbers blow up.")

    if outcome.conventions and (finding.agrees or finding.faults):
        assumed = (_CONVENTIONS[each].format(n=run.chain.n) for each in outcome.conventions)
        parts.append(f"We assumed that {listed(assumed)}.")
    parts.append(_describe_short_test(outcome))
    reading = _describe_reading(outcome, stride)
    return sentences(*parts, reading), reading


def _signed(value: float, figures: int = 3) -> str:
    """Format a number without trailing zeros, and with a typographic minus sign."""
    return f"{value:.{figures}g}".replace("-", "−")


def _name_ratio(ratio: float) -> str:
    """Return a phrase such as "half of" or "1.5 times" for a ratio to the correct value."""
    for value, name in _RATIOS.items():
        if abs(ratio / value - 1) < 0.02:
            return name
    return f"{_signed(ratio)} times"


def _describe_fault(fault: Fault, run: UserRun) -> str:
    """Return the sentences that state one proved fault of `run`."""
    match fault:
        case WrongSetting():
            return _describe_setting(fault)
        case ScaledForce(factor=factor) if abs(factor + 1) < 0.02:
            return "Your force has the wrong sign."
        case ScaledForce(factor=factor):
            return (
                f"Your force is {_name_ratio(factor)} the correct one. The factor may be in the "
                "force, the mass, the kicks of the time step, or the printed times."
            )
        case WrongForce(measured=measured, correct=correct):
            return (
                f"Your force is {write_law(measured, run.chain)}, and should be "
                f"{write_law(correct, run.chain)}. Here r₊ and r₋ are the strains of the springs "
                "to the right and to the left."
            )
        case WrongWallSpring():
            return _describe_wall_spring(fault)
        case WrongAtSites(sites=sites):
            place = "site" if len(sites) == 1 else "sites"
            return f"The force at {place} {listed(sites)} differs from that at the other sites."
        case WrongBoundary(found=found, intended=intended):
            hint = " Check whether an index wraps round." if found == "periodic" else ""
            return f"Your chain has {_BOUNDARIES[found]}, not {_BOUNDARIES[intended]}.{hint}"
        case WrongSize(found=found, intended=intended) if abs(found - intended) > MAX_MISCOUNT:
            return (
                f"The file seems to hold {found} particles, not {intended}. Check it with "
                f"N = {found}."
            )
        case WrongSize(found=found, intended=intended, stuck_end=end):
            reason = f": the {end} one never moves" if end else ""
            return f"Your run has {found} moving particles, not {intended}{reason}."
        case MovedInsideForceLoop(side=side):
            return (
                f"Each force uses the new position of the {side} neighbour, as happens when "
                "particles are moved inside the force loop: compute all the forces first."
            )
        case EnergyDrift():
            return _describe_drift(fault)
        case DriftingMethod(method=method, dt=dt):
            return (
                f"Your time step gains energy: it is {method} at dt ≈ {digits(dt, 2)}. Use "
                "leapfrog, which updates the velocities from the new displacements."
            )
        case WrongClock(factor=factor, counts_steps=True):
            return f"Your time column counts steps of dt = {factor:.3g}."
        case WrongClock(factor=factor):
            return f"Each unit of your time column is t = {factor:.4g}."
        case WrongModeEnergies(mistake=mistake, factor=factor):
            problems = [mistake] if mistake else []
            if factor != 1:
                problems.append(f"your mode energies are {factor:.4g} times the correct ones")
            return f"The motion is right, but {', and '.join(problems)}."
        case WrongStart(mistake=mistake, factor=factor):
            detail = f": its sine {mistake}" if mistake else ""
            if factor is not None:
                detail = f": its amplitude is {_signed(factor)} times that"
            return f"The motion is right, but the start is not the one that you named{detail}."
    raise TypeError(f"There is no sentence for {fault!r}.")


def _describe_setting(fault: WrongSetting) -> str:
    """State a wrong value of one of the chain's settings, with its likely origin.

    The potential has αr³/3 and βr⁴/4, so a program that keeps that denominator in the force has α/3
    or β/4. The fitted ratios are compared to within one or two per cent.
    """
    symbol = _SYMBOLS.get(fault.name, fault.name)
    statement = f"Your program has {symbol} = {_signed(fault.found)}, not {_signed(fault.intended)}"
    if fault.name == "masses":
        factor = _name_ratio(fault.intended / fault.found)
        return f"{statement}. Equivalently, your force is {factor} the correct one."
    if fault.name not in ("alpha", "beta") or not fault.intended:
        return f"{statement}."

    ratio = fault.found / fault.intended
    denominator = 3 if fault.name == "alpha" else 4
    if abs(ratio) < 0.01:
        return f"{statement}: the term is missing."
    if abs(ratio + 1) < 0.02:
        return f"{statement}: the term has the wrong sign."
    if abs(ratio * denominator - 1) < 0.02:
        return f"{statement}. Check whether the potential's 1/{denominator} is left in the force."
    return f"{statement}."


def _describe_wall_spring(fault: WrongWallSpring) -> str:
    """State how the spring at one wall differs from the inner springs.

    `fault.factors` gives each wrong coefficient of that spring as a multiple of the inner springs'.
    A factor within 0.05 of 0 is a missing term, and one as near to −1 is a wrong sign.
    """
    subject = f"The spring at the {fault.side} wall"
    missing = [name for name, factor in fault.factors.items() if abs(factor) < 0.05]
    if "linear" in missing and len(missing) == len(fault.factors):
        return f"{subject} is missing."
    problems = []
    for name, factor in fault.factors.items():
        if name in missing:
            problems.append(f"no {name} term")
        elif abs(factor + 1) < 0.05:
            problems.append(f"the wrong sign in its {name} term")
        else:
            problems.append(f"{_name_ratio(factor)} the correct {name} term")
    return f"{subject} has {listed(problems)}."


def _describe_drift(fault: EnergyDrift) -> str:
    """State that the time step gains or loses energy, with the short test's measurement of why.

    `fault.lead` is the number of steps by which the force acts too early, or None if that was not
    measured. It is −1 for Euler's method, whose force acts one step late.
    """
    statement = f"Your time step {'gains' if fault.gains else 'loses'} energy"
    if fault.lead is None:
        return f"{statement}."
    timing = "late" if fault.gains else "early"
    measured = (
        f"{statement}: in effect, each force acts {abs(fault.lead):.2g} of a step too {timing}."
    )
    if abs(fault.lead + 1) < 0.03:
        measured = f"{statement}: each force acts one step too late, as in Euler's method."
    return f"{measured} Compare it with leapfrog: half a kick, a drift, a new force, half a kick."


def _describe_evidence(outcome: Outcome) -> list[str]:
    """Say what a verdict of "differs" rests on, if the faults do not say it already.

    Faults are proved mistakes. A departure is the place where the user's file first deviates from
    our run, and is set only if no fault was proved. `agreement` means that the motion itself is
    correct, `force` is the measured force, and `fitted` is a chain that reproduces the file.
    """
    finding = outcome.finding
    if departure := finding.departure:
        if departure.in_first_row:
            return [
                "Its first row already differs from the mode energies of the named start, so the "
                "mode sums or the start are wrong. The motion may be wrong too."
            ]
        if departure.force_error:
            return [
                "Its accelerations differ from the correct force by "
                f"{small_percent(departure.force_error)}. No mistake that we know reproduces that."
            ]
        place = "in mode" if outcome.comparison.run.file.modes else "at site"
        return [
            f"It first deviates from ours at t = {digits(departure.time)}, {place} "
            f"{departure.place}. No mistake that we know reproduces it."
        ]
    if finding.agreement and finding.cause == "size":
        return ["For that many particles, the run is right."]
    if finding.force:
        return ["We measured this from the accelerations in your file."]
    if finding.fitted and not finding.agreement:
        return ["A program with this mistake reproduces the file."]
    return []


def _describe_agreement(outcome: Outcome) -> list[str]:
    """Say why a run is accepted, and what the check could not see.

    `finding.agreement` is the kind of evidence, and `candidate` is the program that reproduces the
    user's file.
    """
    finding = outcome.finding
    run = outcome.comparison.run
    candidate = outcome.match.candidate
    parts = ["Your run is right." if run.file.modes else "The motion in your run is right."]

    match finding.agreement:
        case Agreement.SHORT_TEST if finding.force:
            parts = [
                "Your program passes the short test: its force is correct at every site, and its "
                "time step is symmetric in time, so it neither adds nor removes energy.",
                f"The measured force leaves {small_percent(finding.force.residual)} of the "
                "accelerations unexplained.",
            ]
        case Agreement.SAME_DIGITS:
            parts.append("It is the same as our run, to the digits that the file has.")
        case Agreement.WITHIN_SOLVER_ERROR:
            parts.append("It is as close to our run as a Runge–Kutta solver can be expected to be.")
        case Agreement.CORRECT_FORCE:
            parts.append("Its accelerations follow the correct force at every site.")
        case _:
            # A known method at a fitted step reproduces the file. Give the step's effect as the
            # fraction by which the recurrence is late, or else as the largest difference from our
            # converged run (`left_over`).
            if lag := finding.return_lag:
                timing = "late" if lag > 0 else "early"
                effect = f"brings the energy back {digits(100 * abs(lag), 1)} % {timing}"
            else:
                error = small_percent(finding.left_over or 0.0)
                effect = f"differs from our run by {error} of the motion's size"
            parts.append(
                f"It is what {candidate.method} gives at a step dt = {candidate.dt:.3g}, which "
                f"{effect}."
            )

    if not run.file.modes and finding.agreement != Agreement.SHORT_TEST:
        parts.append("We checked only the motion, not your mode energies.")
    elif run.file.modes and run.chain.alpha:
        parts.append("Mode energies cannot show the sign of α.")
    if not run.file.timed:
        parts.append(
            "Without times, the file cannot show a factor that all the forces share, so compare "
            "the fitted unit of time with your own."
        )
    if outcome.judged_until < run.file.t[-1]:
        parts.append(
            f"It is judged up to t = {digits(outcome.judged_until)}. After that, the errors of its "
            "rounding and its step could be as large as the motion."
        )
    return parts


def _describe_short_test(outcome: Outcome) -> str:
    """Say what the short test cannot see, or why it was not used, or offer it if it could help."""
    finding = outcome.finding
    chain = outcome.comparison.run.chain
    # Only the short test measures the weights of the forces within one time step.
    if finding.force and finding.force.step_weights:
        return (
            "The short test cannot see your mode sums (the code for the mode energies), your usual "
            "start, or a long run's accuracy."
        )

    # The question is open if the run was neither accepted nor shown to have a particular mistake.
    is_open = not (finding.agrees or finding.faults)
    # The short test's own start shows that the user meant to take it.
    if starts_from_rough_shape(outcome.reading):
        if not short_test.covers(chain):
            return (
                "The short test covers only uniform α, β and Toda chains of five or more "
                "particles, so we used the ordinary check."
            )
        return (
            "The short test's fit was not conclusive, so we used the ordinary check. The fit needs "
            "evenly spaced rows, one for every step, with at least six digits."
        )
    return _offer_short_test(chain) if is_open and short_test.covers(chain) else ""


def _offer_short_test(chain: Chain) -> str:
    """Return the instructions for the short test of `chain`."""
    return (
        "The short test measures your force and your time step directly. Start at rest from "
        f"uᵢ = {short_test.amplitude(chain):g} sin(i²), take {short_test.N_STEPS} steps of dt = "
        f"{short_test.time_step(chain):g}, print the time and every displacement at each step, "
        "and check that output."
    )


def _describe_reading(outcome: Outcome, stride: int) -> str:
    """Say how the file's columns and its beginning were understood.

    `stride` is above 1 if only one frame in `stride` was read. `file.moving` holds the velocities
    or momenta, if there are any. The clock factor is the simulated time per unit of the time
    column, and `head_start` is the time from the start to the first row.
    """
    run = outcome.comparison.run
    file = run.file
    if file.modes:
        noun = "mode" if len(file.modes) == 1 else "modes"
        contents = f"the energies of {noun} {listed(file.modes, 6)}"
    else:
        contents = f"{run.chain.n} displacements"
        if file.moving is not None:
            contents += " and velocities" if file.velocities else " and momenta"
    clock = "the time"
    if not file.timed:
        clock = f"a count (each unit of it is t = {outcome.clock_factor:.4g})"

    parts = [f"{clock} and {contents}", *file.remarks]
    if run.velocities_unknown:
        parts.append("with starting velocities found from its first frames")
    elif run.start:
        parts.append("from the named start")
        if run.head_start:
            parts.append("before its first row")
    elif file.moving is None:
        parts.append("started at rest")
    if stride > 1:
        parts.append(f"at one frame in {stride:,}")
    return f"The file was read as {', '.join(parts)}."
