"""Open a page in Chromium, and watch it through the DevTools protocol."""

import json
import os
import subprocess
import threading
from contextlib import contextmanager

from tests.programs import program

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--remote-debugging-pipe"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
IMAGES = "[...document.images].map(image => image.naturalWidth)"


class Browser:
    def __init__(self, process):
        self.process, self.buffer, self.events, self.calls = process, b"", [], 0

    def receive(self):
        while b"\0" not in self.buffer:
            chunk = self.process.stdout.read1()
            assert chunk, "Chromium stopped"
            self.buffer += chunk
        message, _, self.buffer = self.buffer.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, tab=None, **params):
        self.calls += 1
        message = {"id": self.calls, "method": method, "params": params}
        self.process.stdin.write(json.dumps(message | (tab or {})).encode() + b"\0")
        self.process.stdin.flush()
        while (reply := self.receive()).get("id") != self.calls:
            pass
        return reply["result"]

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def open(self, path, width=1100):
        """Load a page in a new tab of some width, and return the tab."""
        target = self.call("Target.createTarget", url="about:blank")
        tab = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Network", "Log", "Runtime"):
            self.call(f"{domain}.enable", tab)
        self.call("Page.setLifecycleEventsEnabled", tab, enabled=True)
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", tab, **size)
        self.events.clear()
        loader = self.call("Page.navigate", tab, url=path.as_uri())["loaderId"]
        while not any(
            (event["name"], event["loaderId"]) == ("networkIdle", loader)
            for event in self.seen("Page.lifecycleEvent")
        ):
            self.receive()
        return tab

    def value(self, tab, expression):
        found = self.call("Runtime.evaluate", tab, expression=expression, returnByValue=True)
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    def visit(self, path):
        """Return a page's console errors, its requests, and the widths of its images."""
        widths = self.value(self.open(path), IMAGES)
        errors = [event["entry"]["text"] for event in self.seen("Log.entryAdded")]
        for method in ("Runtime.consoleAPICalled", "Runtime.exceptionThrown"):
            errors += map(str, self.seen(method))
        urls = [event["request"]["url"] for event in self.seen("Network.requestWillBeSent")]
        return errors, [url for url in urls if url[:5] != "data:"], widths


@contextmanager
def chromium(profile):
    # Chromium reads commands from descriptor 3, and answers on 4.
    piped = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >&2', "sh", program("chromium")]
    command = [*piped, *FLAGS, f"--user-data-dir={profile}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        watchdog = threading.Timer(120, process.kill)
        watchdog.start()
        try:
            yield Browser(process)
        finally:
            watchdog.cancel()
            process.terminate()
