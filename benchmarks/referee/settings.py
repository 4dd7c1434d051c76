"""Random settings over the range of each page's controls."""

import math
import random
from collections.abc import Callable
from typing import Any

import engine

from . import actions, any_chain, claims, further, studies
from .findings import Findings, Settings


class SettingsRng(random.Random):
    def real(self, low: float, high: float, usual: float) -> float:
        """An end of the range one time in six; the default; or between, more often near it."""
        end, kind = self.choice((low, high)), self.random()
        if kind < 1 / 6 or kind > 0.75:
            return end if kind < 1 / 6 else usual
        part = self.random() ** 2
        return float(
            f"{usual * (end / usual) ** part if low > 0 else usual + (end - usual) * part:.3g}"
        )

    def integer(self, low: int, high: int, usual: int) -> int:
        return min(high, round(self.real(low, high, usual)))

    def springs(self) -> Settings:
        return {"alpha": self.real(-1, 1, 0.25), "beta": self.choice((0, self.real(-8, 16, 0)))}

    def numerics(self) -> Settings:
        dt = self.real(0.001, 2, 0.2) if self.random() < 0.3 else None
        return self.choice(({}, {}, {"method": "rkn6"})) | {"dt": dt}


def _recurrence(d: SettingsRng) -> Settings:
    n = d.integer(1, 256, 32)
    periods = d.choice((None, None, d.real(0.1, 1e6, 300)))
    own = {"amplitude": d.real(0.01, 12, 1), "mode": d.choice((1, d.integer(1, n, 1)))}
    return {"n": n, "periods": periods} | own | d.springs() | d.numerics()


def _lab(d: SettingsRng) -> Settings:
    n, ring, toda = d.integer(3, 4096, 32), d.random() < 0.3, d.random() < 0.3
    springs: Settings = d.springs() | ({"beta": 0, "potential": "toda"} if toda else {})
    force = 0 if ring or d.random() < 0.8 else d.real(-10, 10, 0.5)
    chain = engine.Chain(n, boundary="periodic" if ring else "fixed", force=force, **springs)
    starts = (
        engine.normal_mode(chain, d.integer(1, chain.modes, 1), d.real(-100, 100, 1)),
        engine.mode_mix(chain, [(1, d.real(0.01, 10, 1), 0), (d.randint(1, chain.modes), 0.5, 90)]),
        engine.packet(chain, d.real(1e-8, 100, 0.01), seed=d.randrange(100)),
        engine.pluck(chain, d.randint(1, n), d.real(0.01, 100, 1)),
        engine.kick(chain, d.randint(1, n), d.real(0.01, 100, 1)),
    )
    t_end, start = d.choice((None, d.real(0.1, 1e9, 3e3))), d.choice((starts[0], *starts))
    if (kind := d.random()) < 0.15:
        start = engine.thermal_start(chain, d.real(1e-3, 10, 0.1), d.randrange(100))
    elif kind < 0.3:
        start = engine.toda_soliton(chain, d.real(0.02, 3, 0.8), d.uniform(0, n))
    return {"chain": chain, "start": start, "t_end": t_end} | d.numerics()


def _other_units(d: SettingsRng) -> Settings:
    mass, length, time = (10 ** d.uniform(-25, 6) for _ in range(3))
    return _lab(d) | {"units": (mass, length**0.5, time**0.5)}


def _any_chain(d: SettingsRng) -> Settings:
    potential, onsite = d.choice([*any_chain.TENSIONS]), d.choice([None, *any_chain.PINS])
    springs: Settings = {
        "fput": {"beta": d.real(0.1, 4, 1)},
        "morse": {"alpha": -d.real(0.2, 2, 1)},
        "lennard-jones": {"alpha": -d.real(0.2, 2, 1)},
    }
    chain = engine.Chain(
        d.integer(8, 96, 48),
        **springs.get(potential, {}),
        potential=potential,
        boundary=d.choice(("fixed", "periodic", "free")),
        masses=d.choice((1, 1, (1, 2))),
        stiffness=d.choice((1, 0.02)) if onsite else 1,
        onsite=onsite,
    )
    start = d.choice((engine.kick, engine.pluck))(chain, d.randint(1, chain.n), d.real(0.1, 4, 1))
    return {"chain": chain, "start": start, "t_end": d.real(20, 300, 100)}


def _any_modes(d: SettingsRng) -> Settings:
    potential = d.choice(("fput", "morse", "lennard-jones", "1-cos(r)"))
    chain = engine.Chain(
        d.integer(4, 14, 8),
        0 if potential == "1-cos(r)" else -d.real(0.1, 1, 0.5),
        d.real(0, 4, 1) if potential == "fput" else 0,
        potential=potential,
        boundary=d.choice(("fixed", "free")),
        masses=d.choice((1, (1, 2), (1, 1.1, 0.9))),
        damping=d.choice((0, 0, d.real(1e-4, 0.01, 1e-3))),
    )
    start = engine.normal_mode(chain, d.integer(1, chain.modes, 1), d.real(0.05, 2, 0.5))
    return {"chain": chain, "start": start, "t_end": d.real(100, 1500, 600)}


def _driven(d: SettingsRng) -> Settings:
    n, wall = d.integer(8, 32, 16), f"{d.real(0.01, 1, 0.2)}*sin({d.real(0.2, 3, 1)}*t)"
    damping = (0,) * (n - n // 4) + (d.real(0.05, 2, 0.5),) * (n // 4)
    masses = d.choice((1, (1, 2)))
    chain = engine.Chain(n, 0, d.real(0, 2, 1), masses=masses, damping=damping, wall=wall)
    return {"chain": chain, "start": engine.at_rest(chain), "t_end": d.real(100, 1200, 600)}


def _transmission(d: SettingsRng) -> Settings:
    given = _driven(d)
    values = sorted({d.real(0.1, 2.4, 1) for _ in range(4)})
    return {"chain": given["chain"], "values": values, "t_end": d.real(600, 1500, 1200)}


def _waves(d: SettingsRng) -> Settings:
    springs = d.choice((0, d.real(-1, 1, 0))), d.real(0.5, 4, 1)
    chain = engine.Chain(d.integer(16, 128, 48), *springs, boundary=d.choice(("fixed", "periodic")))
    return {"chain": chain, "temperature": d.real(0.01, 5, 1), "seed": d.randrange(999)}


def _equilibrium(d: SettingsRng) -> Settings:
    alpha, beta = d.choice(((1, 2), (0, 2), (d.real(0.5, 1.5, 1), d.real(2, 4, 2))))
    top, first = d.real(0.04, 0.16, 0.08), d.randrange(999)
    return {
        "chain": engine.Chain(d.integer(60, 128, 96), alpha, beta),
        "energies": [top / 3, top / 1.7, top],
        "seeds": range(first, first + 4),
    }


def _threshold(d: SettingsRng) -> Settings:
    amplitudes = sorted({d.real(0.5, 15, 5) for _ in range(3)})
    own = {"amplitudes": amplitudes, "t_end": d.real(1e3, 1e5, 1e4)}
    return {"n": d.integer(4, 64, 16)} | own | d.springs() | d.numerics()


def _force_sweep(d: SettingsRng) -> Settings:
    beta = d.real(0.01, 4, 0.3)
    forces = [(0.01 * 10 ** (power / 5) / beta) ** 0.5 for power in range(16)]
    own = {"beta": beta, "forces": forces, "t_end": d.real(1e3, 2e4, 1e4)}
    return {"n": d.integer(3, 24, 10)} | own


def _quartic(d: SettingsRng) -> Settings:
    sizes = sorted({d.integer(7, 47, 23) for _ in range(3)})
    return {"sizes": sizes, "strengths": [d.real(0.5, 25, 6)]} | d.numerics()


def _map_sweep(d: SettingsRng) -> Settings:
    given = _lattice(d)
    steps = sorted({given["step"], d.real(0.05, 0.99, 0.9), 0.5})
    return {"sizes": [given["n"]], "steps": steps, "amplitude": given["amplitude"]}


def _zigzag_sweep(d: SettingsRng) -> Settings:
    given = _zigzag(d)
    amplitudes = sorted({given.pop("amplitude"), d.real(0.01, 1.5, 0.2)})
    return {"sizes": [given.pop("n")], "amplitudes": amplitudes} | given


def _sound(d: SettingsRng) -> Settings:
    ring = engine.Chain(
        d.integer(64, 256, 128), d.real(-1, 1, 0), d.real(0.5, 4, 1), boundary="periodic"
    )
    return {"ring": ring, "temperature": d.real(0.1, 3, 1), "seed": d.randrange(999)}


def _thermalization(d: SettingsRng) -> Settings:
    own = {"amplitude": d.real(0.1, 20, 6), "t_end": d.real(100, 1e8, 3e4)}
    return {"n": d.integer(4, 128, 32)} | own | d.springs() | d.numerics()


def _nonlinear_modes(d: SettingsRng) -> Settings:
    own = {"amplitude": d.real(0.1, 12, 2), "t_end": d.real(100, 3e5, 1e4)}
    return {"n": d.integer(4, 48, 16)} | own | d.springs() | d.numerics()


def _scaling(d: SettingsRng) -> Settings:
    sizes = sorted({d.integer(4, 128, 24) for _ in range(3)})
    strengths = sorted({d.real(0.001, 3, 0.25) for _ in range(3)})
    own = {"sizes": sizes, "strength": d.real(0.001, 3, 0.25), "strengths": strengths}
    return {"n": d.integer(4, 128, 32)} | own | d.numerics()


def _zigzag(d: SettingsRng) -> Settings:
    return (
        {"n": d.integer(8, 128, 32), "amplitude": d.real(0.01, 1.5, 0.3)}
        | d.springs()
        | d.numerics()
    )


def _breaking(d: SettingsRng) -> Settings:
    own = {"alpha": d.real(-1, 1, 0.25), "amplitude": d.real(0.1, 12, 2)}
    return {"n": d.integer(8, 400, 64)} | own | d.numerics()


def _continuum(d: SettingsRng) -> Settings:
    own = {"delta": d.real(0.01, 0.1, 0.03), "time": d.real(0.2, 35, 2)}
    return {"n": d.integer(8, 400, 128)} | own | d.numerics()


def _launch(d: SettingsRng) -> Settings:
    n = d.integer(8, 400, 128)
    solitons = [
        (d.real(0.02, 3, 0.8), d.uniform(0, n), d.choice((1, -1))) for _ in range(d.randint(1, 2))
    ]
    return d.numerics() | {
        "n": n,
        "alpha": d.real(-1, 1, 0.25),
        "solitons": solitons,
        "closure": d.choice(("ramp", "kink")),
        "potential": d.choice(("fput", "toda")),
        "boundary": d.choice(("fixed", "periodic")),
        "t_end": d.choice((None, d.real(5, 2000, 200))),
    }


def _push(d: SettingsRng) -> Settings:
    own = {
        "beta": d.real(0.01, 4, 0.3),
        "force": d.real(0.1, 10, 2),
        "t_end": d.real(100, 1e8, 3e4),
    }
    return {"n": d.integer(3, 64, 15)} | own | d.numerics()


def _induction(d: SettingsRng) -> Settings:
    n = d.integer(3, 64, 15)
    own = {"mode": d.randint(math.ceil(n / 3), n), "amplitude": d.real(0.01, 1, 0.2)}
    more = {"seed_size": d.real(1e-12, 1e-2, 1e-7), "t_end": d.real(1e3, 1e5, 4e3)}
    return {"n": n, "beta": d.real(0.01, 4, 1)} | own | more | d.numerics()


def _lattice(d: SettingsRng) -> Settings:
    return {
        "n": d.integer(8, 128, 32),
        "amplitude": d.real(0.1, 4, 1),
        "step": d.real(0.05, 0.99, 0.7),
    }


def _automaton(d: SettingsRng) -> Settings:
    return {
        "row": engine.random_box_ball(
            d.integer(5, 1000, 20), d.real(0.05, 0.49, 0.3), d.randrange(999)
        )
    }


def _heat(d: SettingsRng) -> Settings:
    beta, masses = d.real(0, 4, 1), d.choice((1, 1, (1, 2)))
    chain = engine.Chain(
        d.integer(2, 256, 16),
        d.choice((0, 0.25)),
        beta,
        masses=masses,
        onsite=d.choice((None, None, "u^4/4")),
    )
    baths = {
        "hot": d.real(0.1, 5, 1.5),
        "cold": d.real(0.1, 5, 0.5),
        "friction": d.real(0.05, 10, 1),
    }
    return baths | {
        "chain": chain,
        "t_end": d.choice((None, d.real(1, 1e7, 1e3))),
        "seed": d.randrange(999),
        "seconds": 10,
    }


def _section(d: SettingsRng) -> Settings:
    ring = {"energy": d.real(0.25, 20, 12), "alpha": d.real(0, 0.5, 0.25)}
    return ring | {
        "potential": d.choice(("fput", "fput", "toda")),
        "orbits": d.integer(64, 1024, 128),
    }


def _weak(d: SettingsRng, n: int, boundary: str) -> engine.Chain:
    return engine.Chain(n, d.choice((0, d.real(0, 0.5, 0.25))), d.real(-1, 4, 1), boundary=boundary)


def _breather(d: SettingsRng) -> Settings:
    n = d.integer(4, 128, 16)
    return {
        "chain": _weak(d, n, "fixed"),
        "k": d.integer(1, n, 1),
        "energy": d.real(0.001, 5, 0.01),
    }


def _ring(d: SettingsRng) -> Settings:
    return {"ring": _weak(d, 2 * d.integer(2, 64, 12), "periodic"), "energy": d.real(0.001, 5, 0.5)}


Case = tuple[
    Callable[..., Any], Callable[[SettingsRng], Settings], Callable[[Any, Settings], Findings]
]
CASES: dict[str, Case] = {
    "Recurrence": (engine.recurrence_experiment, _recurrence, claims.recurrence),
    "Breaking wave": (engine.breaking_experiment, _breaking, claims.breaking),
    "Launched solitons": (engine.launch_experiment, _launch, claims.launch),
    "Continuum limit": (engine.continuum_experiment, _continuum, claims.continuum),
    "Thermalization": (engine.thermalization_experiment, _thermalization, claims.thermalization),
    "Nonlinear modes": (actions.of_a_mode, _nonlinear_modes, actions.nonlinear_modes),
    "Scaling": (engine.scaling_experiment, _scaling, claims.scaling),
    "Zabusky–Deem": (engine.zabusky_deem_experiment, _zigzag, claims.zabusky_deem),
    "Pushed chain": (engine.saito_hirooka_experiment, _push, claims.push),
    "Induction": (engine.induction_experiment, _induction, claims.induction),
    "Map lattice": (engine.map_experiment, _lattice, claims.lattice),
    "Box and ball": (engine.box_ball_experiment, _automaton, claims.automaton),
    "Lab": (engine.lab_experiment, _lab, claims.lab),
    "Lab, other units": (further.lab_in_units, _other_units, claims.lab),
    "Lab, any chain": (engine.lab_experiment, _any_chain, any_chain.lab),
    "Lab, any chain's modes": (engine.lab_experiment, _any_modes, any_chain.modes),
    "Lab, driven": (engine.lab_experiment, _driven, any_chain.driven),
    "Sound": (engine.sound_experiment, _sound, any_chain.sound),
    "Heat": (engine.heat_flow, _heat, further.heat),
    "Section": (engine.poincare_section, _section, further.section),
    "Periodic orbit": (engine.q_breather, _breather, further.breather),
    "Zigzag": (engine.mode_stability, _ring, further.zigzag),
    "Waves": (studies.warm_waves, _waves, studies.waves),
    "Transmission": (engine.transmission_experiment, _transmission, any_chain.transmission),
    "Time to equilibrium": (engine.equilibrium_times, _equilibrium, studies.equilibrium),
    "Lyapunov exponent": (engine.chaos_experiment, _thermalization, studies.chaos),
    "Thresholds": (engine.threshold_experiment, _threshold, studies.threshold),
    "Force sweep": (engine.force_sweep, _force_sweep, studies.force_sweep),
    "Quartic scaling": (engine.quartic_scaling_experiment, _quartic, studies.quartic),
    "Map sweep": (engine.map_sweep, _map_sweep, studies.map_sweep),
    "Zabusky–Deem sweep": (engine.zabusky_deem_sweep, _zigzag_sweep, studies.zigzag_sweep),
}
