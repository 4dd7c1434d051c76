"""Many visitors at once: the work that they share, the queue for memory, and their downloads."""

import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import pytest
from driving import follow, html, visit, words

from benchmarks.server import Visitor
from pages.ui.layout import summary
from pages.ui.server import hosting, memory_queue, sharing


class Answer:
    pass


def test_simultaneous_visitors_compute_once_and_nothing_is_kept_afterwards():
    calls, waiting = [], set()

    def compute():
        calls.append(1)
        while len(waiting) < 7:
            time.sleep(0.01)
        return Answer()

    def ask(_):
        return sharing.compute_once("key", compute, lambda _: waiting.add(threading.get_ident()))

    with ThreadPoolExecutor(8) as pool:
        assert len(set(map(id, list(pool.map(ask, range(8)))))) == len(calls) == 1
    ask(0)
    assert len(calls) == 2


def test_when_the_first_visitor_is_interrupted_the_next_takes_over():
    began, waiting = threading.Event(), threading.Event()

    def interrupted():
        began.set()
        waiting.wait(30)
        raise InterruptedError

    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(sharing.compute_once, "other", interrupted)
        began.wait(30)
        assert isinstance(sharing.compute_once("other", Answer, lambda _: waiting.set()), Answer)
    assert isinstance(first.exception(), InterruptedError)


def test_a_large_request_queues_for_memory_and_a_small_one_does_not():
    large, positions = 0.6 * hosting.queued_bytes(), []

    def while_waiting(position):
        positions.append(position)
        memory_queue.release("first")

    memory_queue.reserve("first", large, positions.append)
    memory_queue.reserve("small", 1e6, positions.append)
    memory_queue.reserve("second", large, while_waiting)
    memory_queue.release("second")
    assert positions == [1]


def test_the_classic_run_does_not_queue_behind_a_large_request(monkeypatch):
    def fail_to_wait(request, needed_bytes, while_waiting):
        assert needed_bytes < 6e6

    monkeypatch.setattr(memory_queue, "reserve", fail_to_wait)
    app = visit("recurrence", amplitude=1.2345)
    assert not app.exception and html(app, ".summary")


def test_a_link_alone_never_shares_the_result_of_a_file():
    owner = follow(visit("lab"), "lab", start="file", t_end=20)
    owner.file_uploader[0].set_value(("a.csv", b"u,p\n0.1,0\n0.2,0\n0,0\n", "text/csv")).run()
    stranger = visit("lab", **owner.query_params)
    assert owner.session_state["lab"].values == stranger.session_state["lab"].values
    assert owner.session_state["lab"].identity() != stranger.session_state["lab"].identity()
    assert html(owner, ".summary") and not html(stranger, ".summary")


def test_a_long_table_is_cut_and_says_so():
    app = visit("lab", view="sites", table=1)
    assert len(app.dataframe[0].value) == 10_000 and "the first 10,000 of" in words(app)


def test_a_summary_stays_text_and_is_typeset():
    text = summary.summary_html("<img src=x> grows as M^2.5")
    assert "&lt;img src=x&gt; grows as M<sup>2.5</sup>" in text


@pytest.mark.slow
def test_a_download_survives_other_visitors(server):
    with Visitor(server) as visitor, Visitor(server) as other:
        address = visitor.click_download(visitor.visit("", "n=9").downloads["Download CSV"])
        for _ in range(4):
            other.visit("")
        with urllib.request.urlopen(address) as file:
            assert file.read().startswith(b"t,")
