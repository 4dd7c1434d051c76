import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import engine
from engine import Chain
from engine.kernel import compiling
from engine.model.formulas import FUNCTIONS

TEXTS = [
    "exp(r) - r + sqrt(2 + r)/(3 - r)",
    "log(2 + sin(r)^2) * tan(r/2) - cos(alpha*r)",
    "sinh(r)*cosh(beta*r) + tanh(r)**3",
    "abs(r)^2.3 + min(r, 0.1, r^2)^2 + max(r - 0.2, 0)^2.5",
    "(2 + r)^(1 + r) + 2^-r + (1 + r)^-3 - -pi*r^70",
    "(r - alpha)^5/beta",
]


@pytest.mark.parametrize("text", TEXTS)
def test_derivatives_match_finite_differences_in_numpy_and_in_the_kernel(text):
    with warnings.catch_warnings(action="ignore"):
        chain = Chain(8, 0.3, 0.7, text)
    r, h, spring = np.linspace(-0.6, 0.6, 14), 1e-6, chain.spring
    names = {name: getattr(np, name) for name in (*FUNCTIONS[:-2], "pi")}
    plain = [eval(text.replace("^", "**"), names | {"r": x, "alpha": 0.3, "beta": 0.7}) for x in r]
    assert spring.potential(r) == pytest.approx(plain, rel=1e-13)
    for function, slope in ((spring.potential, spring.force), (spring.force, spring.stiffness)):
        assert slope(r) == pytest.approx((function(r + h) - function(r - h)) / (2 * h), abs=1e-7)
    u = np.random.default_rng(0).uniform(-0.3, 0.3, 8)
    run = engine.simulate(chain, engine.State(u), 1e-9, dt=1e-9)
    assert run.p[-1] / 1e-9 == pytest.approx(np.diff(spring.force(chain.strain(u))), abs=1e-12)


PIECES = [*"ru()+-*/^,.01 ", "**", "2.5", "1e308", "1e-320", "9999", "alpha", "beta", "pi"]
PIECES += [f"{name}(" for name in FUNCTIONS]


@settings(max_examples=600)
@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=9).map("".join))
def test_any_text_gives_a_chain_or_our_own_error(text):
    for argument in ("potential", "onsite"):
        try:
            with warnings.catch_warnings(action="ignore", category=engine.UnusedSettingWarning):
                chain = Chain(4, 0.5, **{argument: text})
        except engine.ParameterError as error:
            assert argument in str(error)
        else:
            assert chain.modes >= 0 and chain.highest_frequency >= 0


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("__import__('os')", "character 1"),
        ("r**2 + x", "character 8"),
        ("r.real", "character 2"),
        ("r 2", "operator"),
        ("sin(r", "closing bracket"),
        ("r^2 + 9^9^9", "no finite number"),
        ("r/0", "no finite number"),
        ("1/r", "finite value and slope"),
        ("(" * 30 + "r" + ")" * 30, "20 deep"),
        ("r+" * 200 + "r", "may have 200"),
        ("mors", "'morse'"),
        ("expm1(r)", "not known"),
    ],
)
def test_a_refusal_points_at_the_place(text, said):
    with pytest.raises(engine.ParameterError, match=said):
        Chain(potential=text)


def run(text, **settings):
    return engine.simulate(Chain(8, potential=text, **settings), engine.State([0.1] * 8), 5)


def test_a_typed_polynomial_has_the_bits_of_its_twin():
    assert run("r**2/2 + alpha*r**3/3", alpha=0.3).state() == run("fput", alpha=0.3).state()


def test_new_numbers_compile_nothing_and_new_shapes_can_be_limited():
    run("1.5*(1 - cos(2.5*r))")
    engine.limit_formulas(len(compiling._typed))
    before = len(compiling.KERNELS)
    run("0.7*(1 - cos(1.1*r))")
    assert len(compiling.KERNELS) == before
    with pytest.raises(engine.FputError, match="as many shapes"):
        run("cosh(sin(r))")
    run("morse", alpha=0.1)


@pytest.mark.parametrize("drive", ["wall", "force"])
def test_a_presets_drive_and_its_study_run_when_no_new_shape_would(drive, monkeypatch):
    monkeypatch.setattr(compiling, "KERNELS", {})
    compiling._typed.add("another visitor's")
    engine.limit_formulas(1)
    chain = engine.Chain(8, damping=(0,) * 6 + (0.5,) * 2, **{drive: "0.2*sin(t/2)"})
    engine.simulate(chain, engine.at_rest(chain), 10)
    assert len(engine.transmission_experiment(chain, values=[0.2, 1.0], t_end=100).table) == 2
    other = engine.Chain(8, **{drive: "0.1*sin(t)^3"})
    with pytest.raises(engine.FputError, match="as many shapes"):
        engine.simulate(other, engine.at_rest(other), 10)


@pytest.mark.parametrize(
    ("settings", "outcome"),
    [
        ({"potential": "-sqrt(1 - r^2)"}, "left the domain"),
        ({"potential": "(1 + r)*log(1 + r) - r"}, "left the domain"),
        ({"onsite": "-u^4"}, "escaped"),
        ({"potential": "r^2/2 - r^6"}, "escaped"),
    ],
)
def test_a_run_that_cannot_go_on_ends_with_a_named_outcome(settings, outcome):
    chain = Chain(8, **settings)
    with pytest.warns(engine.EscapeWarning):
        ended = engine.simulate(chain, engine.kick(chain, 4, 3), 50)
    assert ended.outcome == outcome and np.isfinite(ended.energy).all()


@pytest.mark.parametrize("wrap", ["({}^64)", "({}^63.5)", "tan({})", "({}/beta)^-9", "2^({})"])
@pytest.mark.parametrize("inner", ["alpha", "(alpha + r)"])
def test_the_work_of_making_a_chain_follows_the_length_of_its_formula(wrap, inner):
    """At this depth, work that grew exponentially would never end."""
    text = inner
    for _ in range(9 if "2^" in wrap else 16):
        text = wrap.format(text)
    with warnings.catch_warnings(action="ignore"), suppress(engine.ParameterError):
        chain = Chain(8, (0.1, 0.2), 1, f"r^2/2+{text}*r^4"[:200])
        assert len(chain.spring.program(0, 1, 2)[0].steps) < 20 * len(text)
