"""A real server on loopback, and a visitor who speaks to it as a browser does."""

import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from playwright.sync_api import Browser, sync_playwright
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.sync.client import connect

APP = Path(__file__).parents[1] / "streamlit_app.py"
PAGES = sorted(file.stem for file in APP.with_name("pages").glob("*.py"))
BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
STREAMLIT = [
    sys.executable,
    "-m",
    "streamlit",
    "run",
    str(APP),
    "--server.address=127.0.0.1",
    "--server.port",
]


@dataclass(frozen=True)
class Server:
    address: str
    pid: int


@contextmanager
def serving(
    command: Sequence[str] = STREAMLIT,
    environment: Mapping[str, str] = {},
    host: str = "127.0.0.1",
    base_path: str = "",
    **options: Any,
) -> Iterator[Server]:
    """Run `command` with a free port added to it, until the block ends.

    `host` and `base_path` say where that command serves the app.
    """
    with socket.create_server((host, 0)) as probe:
        port = probe.getsockname()[1]
    quiet = {"STREAMLIT_SERVER_HEADLESS": "true"}
    process = subprocess.Popen(
        [*command, str(port)],
        env={**os.environ, **quiet, **environment},
        stdout=subprocess.DEVNULL,
        **options,
    )
    try:
        for _ in range(600):
            with (
                suppress(OSError),
                urllib.request.urlopen(f"http://{host}:{port}{base_path}/_stcore/health"),
            ):
                break
            if process.poll() is not None:
                raise RuntimeError("The server stopped as it started.")
            time.sleep(0.1)
        yield Server(f"{host}:{port}", process.pid)
    finally:
        process.kill()
        process.wait()


@contextmanager
def chromium() -> Iterator[Browser]:
    quiet = "--disable-background-networking --disable-component-update --disable-sync"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=BROWSER, args=[*quiet.split(), "--no-first-run"]
        )


def is_end_of_script(message: ForwardMsg) -> bool:
    """Return whether a server's message says that the page's script has run to its end."""
    was_interrupted = message.script_finished == ForwardMsg.FINISHED_EARLY_FOR_RERUN
    return message.HasField("script_finished") and not was_interrupted


@dataclass
class Visit:
    seconds: float = 0.0
    bytes: int = 0
    charts: int = 0
    exceptions: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    # The id of each download that is built on request, by the label of its button.
    downloads: dict[str, str] = field(default_factory=dict)


class Visitor:
    """One session. Use it in a `with` block."""

    def __init__(self, server: Server) -> None:
        self._server = server
        self._session = ""
        address = f"ws://{server.address}/_stcore/stream"
        self._connection = connect(
            address, max_size=None, open_timeout=120, ping_interval=None, proxy=None
        )

    def __enter__(self) -> "Visitor":
        self._socket = self._connection.__enter__()
        return self

    def __exit__(self, *error: Any) -> None:
        self._connection.__exit__(*error)

    def ask(self, page: str, query: str = "") -> None:
        message = BackMsg()
        message.rerun_script.page_name, message.rerun_script.query_string = page, query
        self._socket.send(message.SerializeToString())

    def visit(self, page: str, query: str = "") -> Visit:
        """Open a link, and wait until the server has sent the whole page."""
        began, visit = time.perf_counter(), Visit()
        self.ask(page, query)
        while True:
            data = self._socket.recv(timeout=600, decode=False)
            message = ForwardMsg.FromString(data)
            visit.bytes += len(data)
            if is_end_of_script(message):
                visit.seconds = time.perf_counter() - began
                return visit
            self._session = message.new_session.initialize.session_id or self._session
            element = message.delta.new_element
            if element.download_button.deferred_file_id:
                button = element.download_button
                visit.downloads[button.label] = button.deferred_file_id
            visit.charts += element.WhichOneof("type") in ("vega_lite_chart", "bidi_component")
            if element.HasField("exception"):
                visit.exceptions.append(f"{page}?{query}: {element.exception.message}")
            if element.HasField("alert"):
                visit.alerts.append(element.alert.body)

    def click_download(self, file_id: str) -> str:
        """Ask the server to build one of a `Visit`'s downloads, and return the file's address."""
        request = BackMsg()
        request.backend_operation_request.request_id = file_id
        request.backend_operation_request.session_id = self._session
        request.backend_operation_request.deferred_file.file_id = file_id
        self._socket.send(request.SerializeToString())
        while True:
            message = ForwardMsg.FromString(self._socket.recv(timeout=600, decode=False))
            if message.HasField("backend_operation_response"):
                response = message.backend_operation_response
                if response.error_msg:
                    raise RuntimeError(response.error_msg)
                return f"http://{self._server.address}{response.deferred_file.url}"


def open_every_page(server: Server) -> None:
    """Raise unless each page draws its charts."""
    with Visitor(server) as visitor:
        for page in PAGES:
            visit = visitor.visit(page)
            if visit.exceptions or not visit.charts:
                raise RuntimeError(f"{page} did not open: {visit}")
            print(f"{page}: {visit.charts} charts")


if __name__ == "__main__":
    # With arguments, they are the command that starts the app, up to its port.
    with serving(sys.argv[1:] or STREAMLIT) as running:
        open_every_page(running)
