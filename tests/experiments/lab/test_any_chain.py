import engine


def test_the_lab_tells_regular_motion_from_chaos():
    chain = engine.Chain(32, 1, 2)
    calm = engine.lab_experiment(chain, engine.normal_mode(chain, 1, 0.25))
    assert calm.recurrence and calm.chaotic_spreads is None
    hot = engine.lab_experiment(chain, engine.packet(chain, 0.3))
    assert hot.recurrence is None and hot.chaotic_spreads[0] > 0.8
