import numpy as np
import pandas as pd
from driving import changes, check_sound, figures, visit, words

import engine


def upload(table, **options):
    app = visit("check")
    next(each for each in app.button if each.label == "Check your own program").click().run()
    app.file_uploader[0].set_value(
        ("run.csv", table.to_csv(index=False, **options).encode(), "text/csv")
    )
    check_sound(app.run())
    return app


def test_an_upload_is_judged_and_not_compared_with_the_example():
    app = upload(engine.example_run("ring"))
    assert figures(app)["Verdict"] == "differs" and not changes(app)


def test_a_file_with_no_header_is_read_by_its_width():
    app = upload(engine.example_run(), header=False)
    assert figures(app)["Verdict"] == "agrees" and "the time and 16 displacements" in words(app)


def test_mode_energies_are_asked_for_their_start():
    chain = engine.Chain(16, 0.25)
    run = engine.simulate(chain, engine.normal_mode(chain, 1, 2), 600, dt=0.1, samples=61)
    app = upload(run.table())
    assert figures(app)["Verdict"] == "differs" and app.toggle(key="check.named").value
    assert (
        figures(app.text_input(key="check.amplitude").set_value("2").run())["Verdict"] == "agrees"
    )


def test_the_short_test_is_explained_and_takes_pasted_output():
    app = visit("check", source="file", n="16")
    assert "np.arange(1, 16 + 1) ** 2" in app.code[0].value
    output = engine.example_run("short-wrong").to_csv(index=False, header=False, sep=" ")
    check_sound(app.text_area[0].set_value(output).run())
    assert "left wall has no α term" in words(app) and "gains energy" in words(app)
    assert "Correct force" in words(app)


def test_a_file_for_another_size_offers_that_size():
    chain = engine.Chain(32, 0.25)
    run = engine.simulate(chain, engine.normal_mode(chain), 300, dt=0.1, samples=151)
    app = upload(pd.DataFrame(np.column_stack([run.t, run.u])), header=False)
    next(each for each in app.button if each.label == "Check it with N = 32").click().run()
    assert figures(app)["Verdict"] == "agrees"


def test_the_named_start_does_not_carry_over_to_the_next_file():
    chain = engine.Chain(16, 0.25)
    app = upload(engine.simulate(chain, engine.normal_mode(chain), 60, samples=61).table())
    assert app.toggle(key="check.named").value
    displacements = engine.example_run().to_csv(index=False).encode()
    app.file_uploader[0].set_value(("next.csv", displacements, "text/csv")).run()
    assert not app.toggle(key="check.named").value
