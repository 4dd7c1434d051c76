"""Formulas as people type them."""

import re
from contextlib import suppress

import numpy as np
import pytest

import engine

R = np.array([-0.7, 0.3, 1.2])


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("V(r) = r²/2 − αr³/3", R**2 / 2 - 0.5 * R**3 / 3),
        ("2r^2 – 3×r·r", -(R**2)),
        ("np.exp(r) + ln(2 + r) - e^r", np.log(2 + R)),
        ("2|r|^3 + r.^2", 2 * np.abs(R) ** 3 + R**2),
        ("sqrt(r^4)", R**2),
        ("(r^2)^(2/3)", np.abs(R) ** (4 / 3)),
        ("r(1 + r)(2 + r)", R * (1 + R) * (2 + R)),
    ],
)
def test_what_has_one_meaning_is_accepted(typed, value):
    chain = engine.Chain(4, 0.5 if "α" in typed else 0, potential=typed)
    np.testing.assert_allclose(chain.spring.potential(R), value)


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("0,5*r^2", R**2 / 2),
        ("x^2/2 + x^4", R**2 / 2 + R**4),
        ("R^2", R**2),
        ("k*r^2/2", R**2 / 2),
        ("1/2r^2", R**2 / 2),
        (r"\frac{1}{2} r^{2} + \frac{r^4}{4}", R**2 / 2 + R**4 / 4),
        ("1 - Cos(r", 1 - np.cos(R)),
    ],
)
def test_a_refusal_gives_the_formula_that_was_meant(typed, value):
    with pytest.raises(engine.ParameterError) as refusal:
        engine.Chain(4, potential=typed)
    meant = re.search(r"Did you mean (.*)\?", str(refusal.value))[1]
    np.testing.assert_allclose(engine.Chain(4, potential=meant).spring.potential(R), value)


def test_a_fractional_power_at_negative_strain_is_cured():
    with pytest.raises(engine.ParameterError, match=r"abs\(r\)\^1.5"):
        engine.simulate(engine.Chain(2, potential="r^1.5"), engine.State([1, 0]), 1)


def test_a_formula_is_set_in_type_as_it_was_read():
    assert engine.typeset("r²/2 - |r|") == r"\tfrac{1}{2}\,{r}^{2}-\left|r\right|"


@pytest.mark.parametrize("text", ["", "1;2", "1*x", "2*0", "1*99999999"])
def test_a_bad_pattern_gets_our_own_error(text):
    with pytest.raises(engine.ParameterError, match="count"):
        engine.read_pattern(text)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("formula", ["r^2/2+64-exp(r)", "1e-320*r^3", "r^2-sin(1e200^r)"])
def test_an_extreme_spring_gets_a_step_or_our_own_error(formula):
    with suppress(engine.ParameterError):
        assert (
            engine.converged_step(engine.Chain(6, potential=formula), engine.State([0.01] * 6)) > 0
        )
