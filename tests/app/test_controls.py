import os
import random

import pytest
from driving import PAGES, check_sound, ends, follow, views, visit, widget

from pages.ui.controls.params import Number
from pages.ui.server import hosting


@pytest.fixture(autouse=True)
def long_studies_wait_for_their_button(monkeypatch):
    monkeypatch.setattr(hosting, "ASK_FIRST_SECONDS", float(os.environ.get("WALK_SECONDS", "1.5")))


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_the_ends_of_every_control(page):
    app, tried = visit(page), set()
    settings = app.session_state[page]
    for preset in settings.presets:
        follow(app, page, **preset.values)
        shown = [p for p in settings.params if p.key not in tried and widget(app, page, p)]
        for param in shown:
            tried.add(param.key)
            for value in ends(param):
                check_sound(follow(app, page, **{**preset.values, param.key: value}))
    assert len(tried) > 4


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_a_random_walk_over_the_controls(page):
    chance, app = random.Random(os.environ.get("WALK_SEED", "0") + page), visit(page)
    for _ in range(int(os.environ.get("WALK_STEPS", "12"))):
        settings = app.session_state[page]
        param = chance.choice([p for p in settings.params if widget(app, page, p) and ends(p)])
        value = chance.choice(ends(param))
        if isinstance(param, Number) and param.stops:
            value = chance.choice(param.stops)
        elif isinstance(param, Number) and chance.random() < 0.8:
            # Between the default and one end, mostly near the default.
            middle = param.low if param.default is None else param.default
            value = type(param.low)(middle + (value - middle) * chance.random() ** 3)
        control = widget(app, page, param)
        check_sound(control.set_value(str(value) if control.type == "text_input" else value).run())
        if tabs := views(app, page):
            check_sound(follow(app, page, **settings.values | dict([chance.choice(tabs)])))
        elif chance.random() < 0.5:
            app.selectbox(key=f"{page}.preset").select(chance.choice(settings.presets).name).run()
