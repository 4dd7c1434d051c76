from driving import check_sound, figures, visit, words

import engine


def upload(table, **options):
    app = visit("check")
    next(each for each in app.button if each.label == "Check your own file").click().run()
    app.file_uploader[0].set_value(
        ("run.csv", table.to_csv(index=False, **options).encode(), "text/csv")
    )
    check_sound(app.run())
    return app


def test_an_upload_is_judged_and_not_compared_with_the_example():
    app = upload(engine.example_run("ring"))
    assert figures(app)["Verdict"] == "differs" and not any(x.delta for x in app.metric)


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
