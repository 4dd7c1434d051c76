"""A right program is never called wrong, and a wrong one is told why."""

import numpy as np
import pandas as pd
import pytest

import engine
from benchmarks.programs import RIGHT, WRONG, program


@pytest.mark.parametrize("kind", RIGHT)
def test_a_right_program_agrees(kind):
    table, meant = program(kind, 1)
    seen = engine.check_run(table, engine.Chain(**meant))
    assert seen.verdict == "agrees", seen.summary
    assert "started at rest" in seen.summary


@pytest.mark.parametrize("kind", WRONG)
def test_a_mistake_is_named(kind):
    table, meant = program(kind, 1)
    seen = engine.check_run(table, engine.Chain(**meant))
    assert (seen.verdict, seen.cause) == ("differs", WRONG[kind]), seen.summary
    if kind == "third":
        assert seen.fitted.alpha == pytest.approx(meant["alpha"] / 3, rel=1e-3)


def test_an_unknown_mistake_is_placed_and_not_named():
    table = engine.example_run()
    table.loc[100:, "u_7"] += 0.3
    seen = engine.check_run(table, engine.Chain(16, 0.25))
    assert (seen.verdict, seen.fitted) == ("differs", None)
    assert "t = 200, at site 7" in seen.summary


def test_mode_energies_need_their_start_and_show_a_wrong_frequency():
    chain = engine.Chain(12, 0.25)
    run = engine.simulate(chain, start := engine.normal_mode(chain), 600, dt=0.1, samples=61)
    assert engine.check_run(run.table(), chain, start).verdict == "agrees"
    with pytest.raises(engine.ParameterError, match="Name the start"):
        engine.check_run(run.table(), chain)
    size, speed = (engine.mode_coordinates(chain, x)[:, :3] for x in (run.u, run.p))
    energies = (speed**2 + (2 * np.sin(np.arange(1, 4) * np.pi / 24) * size) ** 2) / 2
    table = pd.DataFrame(energies, columns=["E1", "E2", "E3"]).assign(t=run.t)
    assert engine.check_run(table, chain, start).cause == "frequencies"


def test_a_long_step_is_said_to_delay_the_return():
    chain = engine.Chain(16, 0.25)
    run = engine.simulate(chain, engine.normal_mode(chain), 2600, dt=0.25, samples=521)
    table = pd.DataFrame(run.u.round(6)).add_prefix("u").assign(t=run.t)
    assert (
        "dt = 0.25, which brings the energy back 3 % late" in engine.check_run(table, chain).summary
    )


def test_a_mistake_is_named_although_the_first_velocities_are_half_a_step_out():
    wrong, u, rows = engine.Chain(12, 0.25 / 3), engine.normal_mode(engine.Chain(12)).u, []
    before = u  # Störmer's rule, begun the lazy way
    for step in range(2000):
        rows += [[step / 5, *u]] if step % 10 == 0 else []
        u, before = 2 * u - before + wrong.forces(u) / 25, u
    table = pd.DataFrame(rows, columns=["t", *(f"u{i}" for i in range(1, 13))]).round(6)
    assert engine.check_run(table, engine.Chain(12, 0.25)).cause == "alpha"


@pytest.mark.parametrize(("kind", "verdict"), [("euler", "differs"), ("right", "cannot tell")])
def test_a_run_that_ends_in_nan_is_judged_up_to_there(kind, verdict):
    table = engine.example_run(kind)
    table.iloc[-6, 1:], table.iloc[-5:, 1:] = 1e200, np.nan
    seen = engine.check_run(table, engine.Chain(16, 0.25))
    assert seen.verdict == verdict and "blow up" in seen.summary
