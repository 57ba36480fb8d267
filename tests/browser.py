"""Headless Chromium, driven by its DevTools protocol over a pair of pipes. It needs no driver and opens no port."""

import base64
import json
import os
import select
import shutil
import subprocess
from pathlib import Path

import pytest

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update "
    "--disable-sync --disable-extensions --hide-scrollbars --remote-debugging-pipe"
)
PATIENCE = 120  # seconds
SETTLED = "new Promise(done => setTimeout(() => requestAnimationFrame(() => setTimeout(done))))"


def chromium():
    """Its path. Without it the test skips; under CI it fails."""
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if os.name != "posix":
        pytest.skip("the browser's pipes are set up by a POSIX shell")
    if found is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs chromium on the PATH")
    return found


class Browser:
    """One tab. `problems` collects the page's exceptions and the browser's complaints, such as a blocked request."""

    def __init__(self, profile, width=1000, height=1600):
        flags = [*FLAGS.split(), f"--user-data-dir={profile}", "--host-resolver-rules=MAP * ~NOTFOUND"]
        command = [chromium(), *flags, *(["--no-sandbox"] if os.geteuid() == 0 else [])]
        self.process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", *command],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        )
        self.problems, self._events, self._unread, self._count, self._session = [], [], b"", 0, {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log"):
            self.call(f"{domain}.enable")
        self.resize(width, height)

    def close(self):
        self.process.stdin.close()  # which ends the browser
        try:
            self.process.wait(PATIENCE)
        finally:
            self.process.kill()
            self.process.stdout.close()

    def call(self, method, **parameters):
        self._count += 1
        message = {"id": self._count, "method": method, "params": parameters} | self._session
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._receive()).get("id") != self._count:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self.process.stdout], [], [], PATIENCE)[0], "the browser does not answer"
            chunk = self.process.stdout.read(1 << 20)
            assert chunk, "the browser has ended"
            self._unread += chunk
        text, _, self._unread = self._unread.partition(b"\0")
        message = json.loads(text)
        self._events.append(message.get("method"))
        if message.get("method") in ("Runtime.exceptionThrown", "Log.entryAdded"):
            self.problems.append(message["params"])
        return message

    def resize(self, width, height, scale=1):
        size = {"width": width, "height": height, "deviceScaleFactor": scale}
        self.call("Emulation.setDeviceMetricsOverride", **size, mobile=False)

    def open(self, path, scripts=True):
        self.call("Emulation.setScriptExecutionDisabled", value=not scripts)
        self._events.clear()
        self.call("Page.navigate", url=Path(path).resolve().as_uri())
        while "Page.loadEventFired" not in self._events:
            self._receive()
        while scripts and not self.problems and self.value("document.getElementById('explorer').hidden"):
            self.value(SETTLED)
        assert not self.problems, self.problems

    def value(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def each(self, selector, expression="each.textContent"):
        return self.value(f"[...document.querySelectorAll({json.dumps(selector)})].map(each => {expression})")

    def point(self, selector, place=0, across=0.5):
        """The point at this fraction of an element's width, after scrolling to it."""
        found = f"document.querySelectorAll({json.dumps(selector)})[{place}]"
        box = self.value(f"({found}.scrollIntoViewIfNeeded(), {found}.getBoundingClientRect().toJSON())")
        return {"x": box["left"] + across * box["width"], "y": box["top"] + box["height"] / 2}

    def mouse(self, kind, point, **more):
        self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", **point, **more)
        self.value(SETTLED)

    def drag(self, start, end, clicks=1):
        self.mouse("Moved", start)
        self.mouse("Pressed", start, button="left", clickCount=clicks)
        if end != start:
            self.mouse("Moved", end, button="left")
        self.mouse("Released", end, button="left", clickCount=clicks)

    def click(self, point, clicks=1):
        self.drag(point, point, clicks)

    def choose(self, selector, place):
        """Pick an entry of a list with the keyboard."""
        self.value(f"document.querySelector({json.dumps(selector)}).focus()")
        for key, code in [("Home", 36), *[("ArrowDown", 40)] * place]:
            self.call("Input.dispatchKeyEvent", type="rawKeyDown", key=key, windowsVirtualKeyCode=code)
        self.value(SETTLED)

    def screenshot(self, **options):
        return base64.b64decode(self.call("Page.captureScreenshot", **options)["data"])

    def pdf(self):
        return base64.b64decode(self.call("Page.printToPDF")["data"])
