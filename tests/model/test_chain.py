import numpy as np
import pytest
from scipy.integrate import quad

import engine


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"n": 0}, "n must be a whole number of at least 1, not 0"),
        ({"n": 2.5}, "not 2.5"),
        ({"n": True}, "n must"),
        ({"n": 2, "boundary": "periodic"}, "at least 3, not 2"),
        ({"alpha": float("nan")}, "alpha must be a finite number"),
        ({"beta": "1"}, "beta must"),
        ({"potential": "mors"}, "potential must be 'fput', 'toda', 'morse'"),
        ({"boundary": "open"}, "'fixed' or 'periodic'"),
        ({"potential": "toda", "beta": 1}, "beta must be 0"),
        ({"boundary": "periodic", "force": 1}, "force must be 0"),
    ],
)
def test_a_bad_chain_is_refused_by_name(arguments, words):
    with pytest.raises(engine.ParameterError, match=words):
        engine.Chain(**arguments)


@pytest.mark.parametrize(
    "arrays", [([1, 2], [1]), ([[1.0]],), ([],), ([np.inf],), (["a"],), ([1j],)]
)
def test_a_bad_state_is_refused(arrays):
    with pytest.raises(ValueError, match="u "):
        engine.State(*arrays)


@pytest.mark.parametrize("alpha", [1e-9, 1e-3, 0.25, -0.7])
@pytest.mark.parametrize("r", [1e-6, 0.09, -0.11, 2.0])
def test_the_toda_potential_is_the_integral_of_its_force(alpha, r):
    exact = quad(lambda x: np.expm1(2 * alpha * x) / (2 * alpha), 0, r, epsabs=0, epsrel=1e-13)[0]
    spring = engine.Chain(4, alpha, potential="toda").spring
    assert spring.potential(np.array(r)) == pytest.approx(exact, rel=1e-12, abs=0)


def test_only_springs_that_fall_for_ever_have_barriers():
    assert engine.Chain(4, 0.25).spring.barriers() == pytest.approx([-4], rel=1e-15)
    assert sorted(engine.Chain(4, 0, -4).spring.barriers()) == pytest.approx([-0.5, 0.5], rel=1e-15)
    assert engine.Chain(4, 1, 0.01).spring.barriers() == []
