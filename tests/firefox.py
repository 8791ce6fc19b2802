"""Driving a report in a stock headless Firefox, by Marionette, which listens on loopback only."""

import json
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

ENTER = "\ue007"
# With no names to resolve, nothing reaches a host; the rest keeps its services from trying.
QUIET = {
    "network.dns.disabled": True,
    "network.trr.mode": 5,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "app.normandy.enabled": False,
    "app.update.enabled": False,
    "browser.newtabpage.enabled": False,
    "browser.region.network.url": "",
    "browser.safebrowsing.downloads.enabled": False,
    "browser.safebrowsing.malware.enabled": False,
    "browser.safebrowsing.phishing.enabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "dom.push.connection.enabled": False,
    "extensions.update.enabled": False,
    "media.gmp-manager.updateEnabled": False,
    "toolkit.telemetry.enabled": False,
}


def firefox_path():
    return shutil.which("firefox-esr") or shutil.which("firefox")


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "Firefox took too long"
        time.sleep(0.05)
    return found


class Firefox:
    def __init__(self, stream):
        self.stream = stream
        self._receive()
        self.send("NewSession")

    def send(self, command, **parameters):
        message = json.dumps([0, 0, f"WebDriver:{command}", parameters]).encode()
        self.stream.write(b"%d:%s" % (len(message), message))
        self.stream.flush()
        _, _, error, answer = self._receive()
        assert error is None, error
        return answer.get("value")

    def _receive(self):
        length = b""
        while (digit := self.stream.read(1)) not in (b":", b""):
            length += digit
        return json.loads(self.stream.read(int(length)))

    def evaluate(self, expression):
        """After the next frame."""
        script = f"return new Promise(requestAnimationFrame).then(() => {expression})"
        return self.send("ExecuteScript", script=script, args=[])

    def open(self, path):
        self.send("Navigate", url=path.as_uri())
        assert wait_for(lambda: self.evaluate("document.body.dataset.state")) == "ready"

    def text(self, selector):
        return self.send("GetElementProperty", id=self._find(selector), name="textContent")

    def click(self, selector):
        self.send("ElementClick", id=self._find(selector))

    def type(self, selector, text):
        self.send("ElementSendKeys", id=self._find(selector), text=text)

    def _find(self, selector):
        return next(iter(self.send("FindElement", using="css selector", value=selector).values()))


@contextmanager
def launched_firefox(profile, downloads):
    saving = {"folderList": 2, "dir": str(downloads), "alwaysOpenPanel": False}
    settings = QUIET | {"marionette.port": 0} | {f"browser.download.{name}": saving[name] for name in saving}
    lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in settings.items())
    (profile / "user.js").write_text("".join(lines))
    command = [firefox_path(), "--headless", "--marionette", "--no-remote", "--profile", profile]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            port_file = profile / "MarionetteActivePort"
            port = int(wait_for(lambda: port_file.exists() and port_file.read_text()))
            with socket.create_connection(("127.0.0.1", port), 120) as link, link.makefile("rwb") as stream:
                yield Firefox(stream)
        finally:
            process.terminate()
