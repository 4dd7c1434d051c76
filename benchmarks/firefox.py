"""Debian's Firefox, driven over WebDriver BiDi, since Playwright needs a build of its own."""

import itertools
import json
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from websockets.sync.client import ClientConnection, connect

FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")


class Tab:
    def __init__(self, socket: ClientConnection) -> None:
        self._socket, self._ids = socket, itertools.count()
        self._send("session.new", capabilities={})
        self._context = self._send("browsingContext.create", type="tab")["context"]

    def _send(self, method: str, **params: Any) -> Any:
        self._socket.send(json.dumps({"id": next(self._ids), "method": method, "params": params}))
        reply = json.loads(self._socket.recv(timeout=90))
        if reply["type"] != "success":
            raise RuntimeError(reply)
        return reply["result"]

    def goto(self, url: str) -> None:
        self._send("browsingContext.navigate", context=self._context, url=url, wait="complete")

    def evaluate(self, script: str) -> Any:
        """Return the text, number or truth that some JavaScript gives or promises."""
        target = {"context": self._context}
        reply = self._send("script.evaluate", expression=script, target=target, awaitPromise=True)
        if reply["type"] != "success":
            raise RuntimeError(reply)
        return reply["result"].get("value")

    def wait_for(self, condition: str) -> None:
        self.evaluate(f"new Promise((done) => setInterval(() => ({condition}) && done(), 100))")


@contextmanager
def firefox() -> Iterator[Tab]:
    """Run it with no window and no traffic of its own, listening on loopback."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        Path(profile, "user.js").write_text('user_pref("network.dns.disabled", true);')
        options = "--headless", "--profile", profile, "--remote-debugging-port", "0"
        process = subprocess.Popen([str(FIREFOX), *options], stderr=subprocess.PIPE, text=True)
        try:
            lines = (re.search(r"ws://\S+", line) for line in process.stderr or ())
            address = next(filter(None, lines))[0]
            with connect(f"{address}/session", max_size=None, proxy=None) as socket:
                yield Tab(socket)
        finally:
            process.terminate()
            process.wait()
