"""Each undocumented part of a library that we lean on is still where we look for it."""

import altair as alt
import numba
import pytest
from driving import charts, visit, words
from streamlit.runtime import Runtime
from streamlit.testing.v1 import AppTest

import engine
from engine.jobs import dask_private
from engine.kernel import compiling, numba_private
from pages.ui.server import streamlit_private


def test_numba():
    engine.simulate(engine.Chain(4), engine.State([0.1] * 4), 1)
    cache = next(iter(compiling.KERNELS.values()))._cache
    assert callable(cache.flush) and callable(cache.disable)
    assert cache._cache_file._index_path.endswith(".nbi")
    assert isinstance(numba_private.get_host_cpu_features(), str)
    assert numba.njit(**numba_private.NO_REFERENCE_COUNTS)(lambda: 1)() == 1


def test_altair():
    assert callable(alt.utils.schemapi.disable_debug_mode)


def test_streamlit_and_doing_without_it(monkeypatch):
    script = (
        "import streamlit, pages.ui.server.streamlit_private as x; streamlit.text(x.session_id())"
    )
    assert AppTest.from_string(script).run().text[0].value and callable(Runtime.is_active_session)
    monkeypatch.setattr(streamlit_private, "import_module", lambda name: object())
    assert streamlit_private.session_id() == "" and not streamlit_private.has_left("someone")


def test_a_twin_of_a_container_writes_over_its_last_twin():
    script = """
import streamlit, pages.ui.server.streamlit_private as x
place = streamlit.container()
for text in ("draft", "answer"):
    x.twin(place).text(text)
"""
    assert [each.value for each in AppTest.from_string(script).run().text] == ["answer"]


def test_a_preview_gives_way_to_its_answer_without_twins(monkeypatch):
    monkeypatch.setattr(streamlit_private, "twin", lambda container: None)
    app = visit("saito_hirooka", force=1.1)
    assert len(list(charts(app))) == 1 and "pending" not in words(app)


@pytest.mark.slow
def test_dask(cluster):
    def own_state():
        from distributed import get_worker

        return get_worker().state.tasks[get_worker().get_current_task()].state

    with cluster.get_client() as client:
        assert dask_private.client_of(client.get_executor()) is client
        assert client.submit(own_state).result() == "executing"
