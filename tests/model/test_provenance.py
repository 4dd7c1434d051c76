import io

import pytest

import engine

CHAIN = engine.Chain(40, 0.25, 0.5)
STARTS = {
    "rest": engine.at_rest(CHAIN),
    "mode": engine.normal_mode(CHAIN, 3, 0.5),
    "mode at an energy": engine.normal_mode(CHAIN, 2, energy=0.1),
    "mix": engine.mode_mix(CHAIN, iter([(1, 1, 0), (2, 0.5, 90)])),
    "packet": engine.packet(CHAIN, 0.01, seed=3),
    "thermal": engine.thermal_start(CHAIN, 0.1, 2),
    "soliton": engine.toda_soliton(CHAIN, 0.8, 20),
    "perturbed kick": engine.perturbed(engine.kick(CHAIN, 4, 0.3), seed=5),
    "sum": engine.pluck(CHAIN, 2) + engine.kick(CHAIN, 5),
}


@pytest.mark.parametrize("name", STARTS)
def test_the_settings_of_a_run_build_its_start_again_even_once_it_is_saved(name):
    run = engine.simulate(CHAIN, STARTS[name], 1)
    assert engine.start_builder(run.settings)(CHAIN) == STARTS[name]
    assert (run.settings["start"] == "state") == (name == "sum")
    engine.save_run(run, file := io.BytesIO())
    assert engine.load_run(file.getvalue()).settings == run.settings


def test_a_start_keeps_its_name_only_while_that_is_true():
    changed = engine.normal_mode(CHAIN)
    changed.u[0] = 0.5
    assert engine.simulate(CHAIN, changed, 1).settings["start"] == "state"
    heavy, softer = engine.Chain(40, masses=(1, 2)), engine.Chain(40, 0.1)
    assert engine.simulate(heavy, STARTS["mode"], 1).settings["start"] == "state"
    assert engine.simulate(softer, STARTS["mode"], 1).settings["mode"] == 3
    assert (
        engine.simulate(CHAIN, STARTS["mode"], 9).pick(slice(5, None)).settings["start"] == "state"
    )
