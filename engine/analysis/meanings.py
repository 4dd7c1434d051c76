"""What each column of the engine's tables means."""

import re
from collections.abc import Iterable

# "name beside other" is the meaning in a table that has the other column too. The first fits best.
_MEANINGS = """
amplitude beside predicted: the disturbance's size, over the zigzag's
allowed: the difference that the file's rounding explains
departure: the largest difference between the file and our run
our_energy: the energy of our run
ours: the converged value
their_energy: the energy in the file
theirs: the value in the file
at_least: how long it ran without arriving
correlation beside x: of momenta, that far apart in place and time
power: the power of the velocity, per unit of frequency
amplitude beside transmitted: the drive's amplitude
power_in: the drive's work in unit time
transmitted: the power that the far end absorbs
amplitude: the height a of the starting mode
ball: 1 for a ball, 0 for an empty box
beat_period: the period that theory gives at small amplitude
box: the box's number round the ring
boxes: the size of the ring
breaking_times: the time, over that at which the wave would break
cautions: the checks that failed, if any
chain beside kdv: the chain's strain, over the start's height
chain: which chain
chaotic_error: the error of that fraction
chaotic_fraction: the fraction of the section's area that is chaotic
conductivity: κ = JN/ΔT
conductivity_error: its standard error
converged_cycle: when it peaks at a converged step
converged_height: how high it peaks at a converged step
coordinate: the displacement of the mode or particle
correlation: of neighbours' velocities; 0 in equilibrium
current: the power J from the hot bath to the cold one
current_error: its standard error
cycle: the step at which the mode peaks
density: the probability density of that velocity
difference: the largest gap between the chain and KdV
distance: from a start a billionth away, over the orbit's size
end: the mode's share of the energy at the end
energy beside seed: the energy per particle
energy beside site: the energy at that site
energy beside mode: the mode's energy
energy: the whole energy H
energy_error: the change in H, as a fraction of it
envelope: the local height of the zigzag
error: the standard error of the column before
exact: the harmonic chain's exact value
exact_conductivity: the harmonic chain's exact κ
extent: the number of sites that the mode spreads over
fitted: whether the point is in the fit
force: the push F on particle 1
fourier: the straight line between the baths
frequency: ω, in radians per time unit
h: the scaled energy α²E/6
harmonic: the same on the harmonic chain
harmonic_density: the same on the harmonic chain
harmonic_v2: the same on the harmonic chain
height beside cycle: the peak's height, on the print's scale
height: the strain at the peak
height_after: the peak strain after its first collision
height_before: the peak strain before its first collision
highest: the highest value among the starts
instant_spread: the fraction of modes sharing the energy at that instant
j: the Toda integral J
k: the soliton's inverse width
kdv: KdV's solution, over the start's height
kdv_speed: a lone KdV soliton's speed above sound's
law: what the law drawn beside it gives
log10_period: log₁₀ of the period, in steps
log10_poincare_time: log₁₀ of Poincaré's recurrence time
lowest: the lowest value among the starts
lowest_share: the starting mode's lowest share of the energy
lyapunov: the Lyapunov exponent so far
maxwell: the density in equilibrium
mean: the mode's share of the time-averaged energy
measuring: false while the chain is still settling
mode: the mode's number, from 1
motion: regular, chaotic, or cannot tell
n: the number of particles N
nonlinearity: aαM
number: which return it is
orbit: the orbit's number
p: the momentum
period: the mean time between returns
periods beside number: the time, in periods of the starting mode
periods: the time, in periods of mode 1
potential: the spring's energy V(r)
predicted: the growth that Floquet analysis predicts
predicted_time: the chain's time over √(1 − h²)
printed_cycle: when it peaks in the print of 1955
printed_height: how high it peaks in the print of 1955
regime: the kind of motion
residual: how far the time lies above the fit, as a fraction
returned: the share of the energy that came back
run: the current run, or the pinned one
scaled_time: the recurrence time over M³
seed: the random seed
seed_size: the small displacement that every mode starts with
share: the mode's share of the energy
shift: sites gained in the collision
site: the particle's number, from 1
size: the size as it is counted, N or N + 1
soliton: the soliton's number
speed beside kdv_speed: its speed above sound's
speed: in sites per time unit
spread: the fraction of modes sharing the time-averaged energy
springs: fput or toda
start beside end: the mode's share of the energy at the start
start: on the periodic orbit, or as a plain mode
status: what became of the run
step beside ball: the time, in steps
step: the map's step h
strain: how far the spring is stretched
strength beside scaled_time: S = EβM
strength: the amplitude times α
sweep: which setting is varied
t: the time
temperature beside mode: the mode's ⟨Ȧ²⟩, over the mean of all
temperature: ⟨p²/m⟩
threshold: the whole energy at which the zigzag breaks up
time beside seed: the time to equilibrium
time beside seed_size: the induction time
time: the recurrence time
toda_height: the exact peak strain on Toda springs
toda_j: J on Toda springs
toda_share: that share on Toda springs
toda_shift: the exact shift on Toda springs
toda_speed: sinh k / k
toda_speed_here: the same, on the strain that closes the chain
toda_spread: the fraction of modes sharing the energy on Toda springs
toda_time: Toda's formula
track: the number of the peak's track
u: the displacement
v: the velocity
v2: the temperature ⟨v²⟩
velocity: its rate of change
w: the right-moving strain
x beside kdv: the place, moving with sound, over M
x: the place along the chain, in sites
xi: the place, moving with sound: ξ = x − t
y: the position in the section
y_velocity: the velocity in the section
E_#: the energy of that mode
site_#: the energy at that site
u_#: that particle's displacement
p_#: that particle's momentum
"""
_BY_NAME = dict(line.split(": ", 1) for line in _MEANINGS.strip().splitlines())


def column_meanings(columns: Iterable[str]) -> dict[str, str]:
    """What the columns of one of the engine's tables mean.

    Parameters
    ----------
    columns : DataFrame, or sequence of str
        The table, or the names of its columns.

    Returns
    -------
    dict
        A phrase for each column that is known, by its name.

    Examples
    --------
    >>> engine.column_meanings(["site", "energy"])["energy"]
    'the energy at that site'
    """
    names, found = list(columns), {}
    for name in names:
        keys = [*(f"{name} beside {other}" for other in names[:12]), re.sub(r"_\d+$", "_#", name)]
        if meaning := next((_BY_NAME[key] for key in keys if key in _BY_NAME), None):
            found[name] = meaning
    return found
