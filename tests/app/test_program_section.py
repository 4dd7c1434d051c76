"""The section "The program" follows the page's settings, and costs nothing while it is closed."""

import pytest
from driving import check_sound, visit, words


def programs(app):
    return [block.value for block in app.code if "def force" in block.value]


def opened(page, **query):
    app = visit(page, **query)
    assert not programs(app)
    app.session_state["the program"] = True
    check_sound(app.run())
    return app


@pytest.mark.parametrize("page", ["recurrence", "lab"])
def test_the_program_has_the_settings_of_the_page(page):
    program = programs(opened(page, n="12", alpha="0.5", mode="2", amplitude="0.3"))[0]
    assert all(x in program for x in ("N = 12", "ALPHA = 0.5", "MODE = 2", "AMPLITUDE = 0.3"))


def test_the_lab_says_when_the_start_differs_and_offers_nothing_for_another_chain():
    assert "It starts from mode 1" in words(opened("lab", start="pluck", t_end="50"))
    assert not programs(opened("lab", masses="1,2", t_end="50"))
