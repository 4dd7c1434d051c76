"""Random settings for each experiment, over the range of its page's controls.

Each `_draw_…` function returns the keyword arguments for one experiment. The order of the draws
determines which settings a seed gives. `CASES` links each experiment to its settings and its judge.
"""

import math
import random
from collections.abc import Callable
from typing import Any

import engine

from . import actions, any_chain, claims, further, studies
from .findings import Findings, Settings


class SettingsRng(random.Random):
    """A random generator of settings, which favours the default and the ends of each range."""

    def real(self, low: float, high: float, default: float) -> float:
        """Draw a number from `low` to `high`.

        One draw in six is an end of the range, and one in four is `default`. The others lie in
        between, more often near `default`, and are rounded to three significant figures.
        """
        end = self.choice((low, high))
        selector = self.random()
        if selector < 1 / 6:
            return end
        if selector > 0.75:
            return default

        # Move part of the way to that end: on a logarithmic scale, if the range is positive.
        fraction = self.random() ** 2
        if low > 0:
            value = default * (end / default) ** fraction
        else:
            value = default + (end - default) * fraction
        return float(f"{value:.3g}")

    def integer(self, low: int, high: int, default: int) -> int:
        """Draw an integer from `low` to `high`, favouring `default` and the two ends."""
        return min(high, round(self.real(low, high, default)))

    def springs(self) -> Settings:
        """Draw the settings alpha and beta. β is 0 in at least half of the draws."""
        return {"alpha": self.real(-1, 1, 0.25), "beta": self.choice((0, self.real(-8, 16, 0)))}

    def numerics(self) -> Settings:
        """Draw the settings dt and method. Most draws leave each of them to the engine."""
        dt = self.real(0.001, 2, 0.2) if self.random() < 0.3 else None
        return self.choice(({}, {}, {"method": "rkn6"})) | {"dt": dt}


def _draw_recurrence(rng: SettingsRng) -> Settings:
    """Draw the settings of a recurrence experiment, usually with its default length."""
    n = rng.integer(1, 256, 32)
    periods = rng.choice((None, None, rng.real(0.1, 1e6, 300)))
    physics = {"amplitude": rng.real(0.01, 12, 1), "mode": rng.choice((1, rng.integer(1, n, 1)))}
    return {"n": n, "periods": periods} | physics | rng.springs() | rng.numerics()


def _draw_lab(rng: SettingsRng) -> Settings:
    """Draw a Lab run on FPUT or Toda springs with unit masses, from any kind of start."""
    n = rng.integer(3, 4096, 32)
    is_ring = rng.random() < 0.3
    is_toda = rng.random() < 0.3
    springs = rng.springs()
    if is_toda:
        springs |= {"beta": 0, "potential": "toda"}
    force = 0 if is_ring or rng.random() < 0.8 else rng.real(-10, 10, 0.5)
    chain = engine.Chain(n, boundary="periodic" if is_ring else "fixed", force=force, **springs)

    # Choose among the simple starts, with double weight on a single mode.
    starts = (
        engine.normal_mode(chain, rng.integer(1, chain.modes, 1), rng.real(-100, 100, 1)),
        engine.mode_mix(
            chain, [(1, rng.real(0.01, 10, 1), 0), (rng.randint(1, chain.modes), 0.5, 90)]
        ),
        engine.packet(chain, rng.real(1e-8, 100, 0.01), seed=rng.randrange(100)),
        engine.pluck(chain, rng.randint(1, n), rng.real(0.01, 100, 1)),
        engine.kick(chain, rng.randint(1, n), rng.real(0.01, 100, 1)),
    )
    t_end = rng.choice((None, rng.real(0.1, 1e9, 3e3)))
    start = rng.choice((starts[0], *starts))

    # Sometimes use a thermal state or a soliton instead. Not every chain allows those.
    selector = rng.random()
    if selector < 0.15:
        start = engine.thermal_start(chain, rng.real(1e-3, 10, 0.1), rng.randrange(100))
    elif selector < 0.3:
        start = engine.toda_soliton(chain, rng.real(0.02, 3, 0.8), rng.uniform(0, n))
    return {"chain": chain, "start": start, "t_end": t_end} | rng.numerics()


def _draw_other_units(rng: SettingsRng) -> Settings:
    """Draw a Lab run, and the factors by which its masses, lengths and times are rescaled."""
    # The square roots below give lengths and times half as many decades as masses.
    mass, length, time = (10 ** rng.uniform(-25, 6) for _ in range(3))
    return _draw_lab(rng) | {"units": (mass, length**0.5, time**0.5)}


def _draw_any_chain(rng: SettingsRng) -> Settings:
    """Draw a Lab run in which one particle is kicked or plucked, on a chain of any kind."""
    potential = rng.choice([*any_chain.TENSIONS])
    onsite = rng.choice([None, *any_chain.ONSITE_GRADIENTS])
    coefficients: Settings = {
        "fput": {"beta": rng.real(0.1, 4, 1)},
        "morse": {"alpha": -rng.real(0.2, 2, 1)},
        "lennard-jones": {"alpha": -rng.real(0.2, 2, 1)},
    }
    chain = engine.Chain(
        rng.integer(8, 96, 48),
        **coefficients.get(potential, {}),
        potential=potential,
        boundary=rng.choice(("fixed", "periodic", "free")),
        masses=rng.choice((1, 1, (1, 2))),
        stiffness=rng.choice((1, 0.02)) if onsite else 1,
        onsite=onsite,
    )
    build_start = rng.choice((engine.kick, engine.pluck))
    start = build_start(chain, rng.randint(1, chain.n), rng.real(0.1, 4, 1))
    return {"chain": chain, "start": start, "t_end": rng.real(20, 300, 100)}


def _draw_any_modes(rng: SettingsRng) -> Settings:
    """Draw a Lab run that starts in one mode of a short chain, possibly nonuniform or damped."""
    potential = rng.choice(("fput", "morse", "lennard-jones", "1-cos(r)"))
    chain = engine.Chain(
        rng.integer(4, 14, 8),
        0 if potential == "1-cos(r)" else -rng.real(0.1, 1, 0.5),
        rng.real(0, 4, 1) if potential == "fput" else 0,
        potential=potential,
        boundary=rng.choice(("fixed", "free")),
        masses=rng.choice((1, (1, 2), (1, 1.1, 0.9))),
        damping=rng.choice((0, 0, rng.real(1e-4, 0.01, 1e-3))),
    )
    start = engine.normal_mode(chain, rng.integer(1, chain.modes, 1), rng.real(0.05, 2, 0.5))
    return {"chain": chain, "start": start, "t_end": rng.real(100, 1500, 600)}


def _draw_driven(rng: SettingsRng) -> Settings:
    """Draw a Lab run with a shaken left wall, and with damping on the last quarter of the chain."""
    n = rng.integer(8, 32, 16)
    wall = f"{rng.real(0.01, 1, 0.2)}*sin({rng.real(0.2, 3, 1)}*t)"
    damping = (0,) * (n - n // 4) + (rng.real(0.05, 2, 0.5),) * (n // 4)
    masses = rng.choice((1, (1, 2)))
    chain = engine.Chain(n, 0, rng.real(0, 2, 1), masses=masses, damping=damping, wall=wall)
    return {"chain": chain, "start": engine.at_rest(chain), "t_end": rng.real(100, 1200, 600)}


def _draw_transmission(rng: SettingsRng) -> Settings:
    """Draw a damped chain, and up to four frequencies at which its wall is shaken."""
    given = _draw_driven(rng)
    values = sorted({rng.real(0.1, 2.4, 1) for _ in range(4)})
    return {"chain": given["chain"], "values": values, "t_end": rng.real(600, 1500, 1200)}


def _draw_waves(rng: SettingsRng) -> Settings:
    """Draw a chain and a temperature, for the spectrum of thermal waves."""
    alpha = rng.choice((0, rng.real(-1, 1, 0)))
    beta = rng.real(0.5, 4, 1)
    chain = engine.Chain(
        rng.integer(16, 128, 48), alpha, beta, boundary=rng.choice(("fixed", "periodic"))
    )
    return {"chain": chain, "temperature": rng.real(0.01, 5, 1), "seed": rng.randrange(999)}


def _draw_equilibrium(rng: SettingsRng) -> Settings:
    """Draw a study of the time to equilibrium, with three energies and four seeds."""
    alpha, beta = rng.choice(((1, 2), (0, 2), (rng.real(0.5, 1.5, 1), rng.real(2, 4, 2))))
    highest_energy = rng.real(0.04, 0.16, 0.08)
    first_seed = rng.randrange(999)
    return {
        "chain": engine.Chain(rng.integer(60, 128, 96), alpha, beta),
        "energies": [highest_energy / 3, highest_energy / 1.7, highest_energy],
        "seeds": range(first_seed, first_seed + 4),
    }


def _draw_threshold(rng: SettingsRng) -> Settings:
    """Draw a search for the thresholds of chaos and equipartition, at up to three amplitudes."""
    amplitudes = sorted({rng.real(0.5, 15, 5) for _ in range(3)})
    physics = {"amplitudes": amplitudes, "t_end": rng.real(1e3, 1e5, 1e4)}
    return {"n": rng.integer(4, 64, 16)} | physics | rng.springs() | rng.numerics()


def _draw_force_sweep(rng: SettingsRng) -> Settings:
    """Draw a sweep over 16 constant forces F, for which βF² runs from 0.01 to 10."""
    beta = rng.real(0.01, 4, 0.3)
    forces = [(0.01 * 10 ** (power / 5) / beta) ** 0.5 for power in range(16)]
    physics = {"beta": beta, "forces": forces, "t_end": rng.real(1e3, 2e4, 1e4)}
    return {"n": rng.integer(3, 24, 10)} | physics


def _draw_quartic(rng: SettingsRng) -> Settings:
    """Draw a scaling study of the quartic chain, with one strength and up to three sizes."""
    sizes = sorted({rng.integer(7, 47, 23) for _ in range(3)})
    return {"sizes": sizes, "strengths": [rng.real(0.5, 25, 6)]} | rng.numerics()


def _draw_map_sweep(rng: SettingsRng) -> Settings:
    """Draw a sweep of the map lattice, with one size and up to three steps."""
    given = _draw_lattice(rng)
    steps = sorted({given["step"], rng.real(0.05, 0.99, 0.9), 0.5})
    return {"sizes": [given["n"]], "steps": steps, "amplitude": given["amplitude"]}


def _draw_zigzag_sweep(rng: SettingsRng) -> Settings:
    """Draw a Zabusky–Deem sweep, with one size and up to two amplitudes."""
    given = _draw_zigzag(rng)
    amplitudes = sorted({given.pop("amplitude"), rng.real(0.01, 1.5, 0.2)})
    return {"sizes": [given.pop("n")], "amplitudes": amplitudes} | given


def _draw_sound(rng: SettingsRng) -> Settings:
    """Draw a ring and a temperature, for a measurement of the speed of sound."""
    ring = engine.Chain(
        rng.integer(64, 256, 128), rng.real(-1, 1, 0), rng.real(0.5, 4, 1), boundary="periodic"
    )
    return {"ring": ring, "temperature": rng.real(0.1, 3, 1), "seed": rng.randrange(999)}


def _draw_thermalization(rng: SettingsRng) -> Settings:
    """Draw a run from mode 1 at an amplitude that may be chaotic."""
    physics = {"amplitude": rng.real(0.1, 20, 6), "t_end": rng.real(100, 1e8, 3e4)}
    return {"n": rng.integer(4, 128, 32)} | physics | rng.springs() | rng.numerics()


def _draw_nonlinear_modes(rng: SettingsRng) -> Settings:
    """Draw a run from mode 1 on a short chain, for a measurement of Toda's actions."""
    physics = {"amplitude": rng.real(0.1, 12, 2), "t_end": rng.real(100, 3e5, 1e4)}
    return {"n": rng.integer(4, 48, 16)} | physics | rng.springs() | rng.numerics()


def _draw_scaling(rng: SettingsRng) -> Settings:
    """Draw a scaling study of the recurrence time, with up to three sizes and three strengths."""
    sizes = sorted({rng.integer(4, 128, 24) for _ in range(3)})
    strengths = sorted({rng.real(0.001, 3, 0.25) for _ in range(3)})
    physics = {"sizes": sizes, "strength": rng.real(0.001, 3, 0.25), "strengths": strengths}
    return {"n": rng.integer(4, 128, 32)} | physics | rng.numerics()


def _draw_zigzag(rng: SettingsRng) -> Settings:
    """Draw a Zabusky–Deem run, which starts in the highest mode."""
    return (
        {"n": rng.integer(8, 128, 32), "amplitude": rng.real(0.01, 1.5, 0.3)}
        | rng.springs()
        | rng.numerics()
    )


def _draw_breaking(rng: SettingsRng) -> Settings:
    """Draw a run in which mode 1 of a cubic chain breaks into solitons."""
    physics = {"alpha": rng.real(-1, 1, 0.25), "amplitude": rng.real(0.1, 12, 2)}
    return {"n": rng.integer(8, 400, 64)} | physics | rng.numerics()


def _draw_continuum(rng: SettingsRng) -> Settings:
    """Draw a comparison with the KdV equation: its dispersion δ, a time, and the chain's size."""
    physics = {"delta": rng.real(0.01, 0.1, 0.03), "time": rng.real(0.2, 35, 2)}
    return {"n": rng.integer(8, 400, 128)} | physics | rng.numerics()


def _draw_launch(rng: SettingsRng) -> Settings:
    """Draw a run that starts with one or two solitons, each given as (k, site, direction)."""
    n = rng.integer(8, 400, 128)
    solitons = [
        (rng.real(0.02, 3, 0.8), rng.uniform(0, n), rng.choice((1, -1)))
        for _ in range(rng.randint(1, 2))
    ]
    return rng.numerics() | {
        "n": n,
        "alpha": rng.real(-1, 1, 0.25),
        "solitons": solitons,
        "closure": rng.choice(("ramp", "kink")),
        "potential": rng.choice(("fput", "toda")),
        "boundary": rng.choice(("fixed", "periodic")),
        "t_end": rng.choice((None, rng.real(5, 2000, 200))),
    }


def _draw_push(rng: SettingsRng) -> Settings:
    """Draw a Saito–Hirooka run: a quartic chain with a constant force on its first particle."""
    physics = {
        "beta": rng.real(0.01, 4, 0.3),
        "force": rng.real(0.1, 10, 2),
        "t_end": rng.real(100, 1e8, 3e4),
    }
    return {"n": rng.integer(3, 64, 15)} | physics | rng.numerics()


def _draw_induction(rng: SettingsRng) -> Settings:
    """Draw an induction run: one high mode of a quartic chain, with a small seed in every mode."""
    n = rng.integer(3, 64, 15)
    physics = {"mode": rng.randint(math.ceil(n / 3), n), "amplitude": rng.real(0.01, 1, 0.2)}
    seeding = {"seed_size": rng.real(1e-12, 1e-2, 1e-7), "t_end": rng.real(1e3, 1e5, 4e3)}
    return {"n": n, "beta": rng.real(0.01, 4, 1)} | physics | seeding | rng.numerics()


def _draw_lattice(rng: SettingsRng) -> Settings:
    """Draw a run of the map lattice, which is leapfrog with a long step."""
    return {
        "n": rng.integer(8, 128, 32),
        "amplitude": rng.real(0.1, 4, 1),
        "step": rng.real(0.05, 0.99, 0.7),
    }


def _draw_automaton(rng: SettingsRng) -> Settings:
    """Draw a random row of the box–ball system that is less than half full."""
    return {
        "row": engine.random_box_ball(
            rng.integer(5, 1000, 20), rng.real(0.05, 0.49, 0.3), rng.randrange(999)
        )
    }


def _draw_heat(rng: SettingsRng) -> Settings:
    """Draw a chain between two heat baths, and the baths' temperatures and friction."""
    beta = rng.real(0, 4, 1)
    masses = rng.choice((1, 1, (1, 2)))
    chain = engine.Chain(
        rng.integer(2, 256, 16),
        rng.choice((0, 0.25)),
        beta,
        masses=masses,
        onsite=rng.choice((None, None, "u^4/4")),
    )
    baths = {
        "hot": rng.real(0.1, 5, 1.5),
        "cold": rng.real(0.1, 5, 0.5),
        "friction": rng.real(0.05, 10, 1),
    }
    return baths | {
        "chain": chain,
        "t_end": rng.choice((None, rng.real(1, 1e7, 1e3))),
        "seed": rng.randrange(999),
        "seconds": 10,
    }


def _draw_section(rng: SettingsRng) -> Settings:
    """Draw a Poincaré section of three particles on a ring."""
    ring = {"energy": rng.real(0.25, 20, 12), "alpha": rng.real(0, 0.5, 0.25)}
    return ring | {
        "potential": rng.choice(("fput", "fput", "toda")),
        "orbits": rng.integer(64, 1024, 128),
    }


def _draw_fput_chain(rng: SettingsRng, n: int, boundary: str) -> engine.Chain:
    """Draw a chain of `n` unit masses on FPUT springs, with α from 0 to 0.5 and β from −1 to 4."""
    return engine.Chain(
        n, rng.choice((0, rng.real(0, 0.5, 0.25))), rng.real(-1, 4, 1), boundary=boundary
    )


def _draw_breather(rng: SettingsRng) -> Settings:
    """Draw a search for the periodic orbit that continues mode k of a chain between walls."""
    n = rng.integer(4, 128, 16)
    return {
        "chain": _draw_fput_chain(rng, n, "fixed"),
        "k": rng.integer(1, n, 1),
        "energy": rng.real(0.001, 5, 0.01),
    }


def _draw_ring(rng: SettingsRng) -> Settings:
    """Draw a ring with an even number of sites, and an energy for its zigzag mode."""
    return {
        "ring": _draw_fput_chain(rng, 2 * rng.integer(2, 64, 12), "periodic"),
        "energy": rng.real(0.001, 5, 0.5),
    }


# A case is the experiment, the function that draws its settings, and the judge of its result.
Case = tuple[
    Callable[..., Any], Callable[[SettingsRng], Settings], Callable[[Any, Settings], Findings]
]
CASES: dict[str, Case] = {
    "Recurrence": (engine.recurrence_experiment, _draw_recurrence, claims.recurrence),
    "Breaking wave": (engine.breaking_experiment, _draw_breaking, claims.breaking),
    "Launched solitons": (engine.launch_experiment, _draw_launch, claims.launch),
    "Continuum limit": (engine.continuum_experiment, _draw_continuum, claims.continuum),
    "Thermalization": (
        engine.thermalization_experiment,
        _draw_thermalization,
        claims.thermalization,
    ),
    "Nonlinear modes": (actions.of_a_mode, _draw_nonlinear_modes, actions.nonlinear_modes),
    "Scaling": (engine.scaling_experiment, _draw_scaling, claims.scaling),
    "Zabusky–Deem": (engine.zabusky_deem_experiment, _draw_zigzag, claims.zabusky_deem),
    "Pushed chain": (engine.saito_hirooka_experiment, _draw_push, claims.push),
    "Induction": (engine.induction_experiment, _draw_induction, claims.induction),
    "Map lattice": (engine.map_experiment, _draw_lattice, claims.lattice),
    "Box and ball": (engine.box_ball_experiment, _draw_automaton, claims.automaton),
    "Lab": (engine.lab_experiment, _draw_lab, claims.lab),
    "Lab, other units": (further.lab_in_units, _draw_other_units, claims.lab),
    "Lab, any chain": (engine.lab_experiment, _draw_any_chain, any_chain.lab),
    "Lab, any chain's modes": (engine.lab_experiment, _draw_any_modes, any_chain.modes),
    "Lab, driven": (engine.lab_experiment, _draw_driven, any_chain.driven),
    "Sound": (engine.sound_experiment, _draw_sound, any_chain.sound),
    "Heat": (engine.heat_flow, _draw_heat, further.heat),
    "Section": (engine.poincare_section, _draw_section, further.section),
    "Periodic orbit": (engine.q_breather, _draw_breather, further.breather),
    "Zigzag": (engine.mode_stability, _draw_ring, further.zigzag),
    "Waves": (studies.warm_waves, _draw_waves, studies.waves),
    "Transmission": (engine.transmission_experiment, _draw_transmission, any_chain.transmission),
    "Time to equilibrium": (engine.equilibrium_times, _draw_equilibrium, studies.equilibrium),
    "Lyapunov exponent": (engine.chaos_experiment, _draw_thermalization, studies.chaos),
    "Thresholds": (engine.threshold_experiment, _draw_threshold, studies.threshold),
    "Force sweep": (engine.force_sweep, _draw_force_sweep, studies.force_sweep),
    "Quartic scaling": (engine.quartic_scaling_experiment, _draw_quartic, studies.quartic),
    "Map sweep": (engine.map_sweep, _draw_map_sweep, studies.map_sweep),
    "Zabusky–Deem sweep": (engine.zabusky_deem_sweep, _draw_zigzag_sweep, studies.zigzag_sweep),
}
