"""Formulas as people type them."""

import re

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
