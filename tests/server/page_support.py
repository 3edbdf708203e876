"""Chromium, a person's actions in the console, and a proxy that makes the server slow or failing."""

import http.client
import os
import shutil
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlencode

from server_process import PATIENCE, wait_until

QUIET = ["disable-quic", "no-first-run", "disable-background-networking", "disable-component-update", "disable-sync"]


def chromium(profile):
    from selenium import webdriver

    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    assert binary and driver, "this test needs the system packages chromium and chromium-driver"
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in ["headless", "disable-gpu", *QUIET, f"user-data-dir={profile}"]:
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


class Console:
    def __init__(self, browser, width):
        self.browser = browser
        metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def open(self, url, **state):
        self.browser.get("about:blank")
        self.browser.get(f"{url}/#{urlencode(state)}")

    def texts(self, selector):
        """Of the visible elements, read at one moment."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .filter((each) => each.checkVisibility()).map((each) => each.innerText.replace(/\\s*\\n\\s*/g, " "))"""
        return self.browser.execute_script(script, selector)

    def expect(self, selector, expected):
        """Waits for a list of texts, or for some text that has the string in it."""

        def is_shown():
            shown = self.texts(selector)
            return expected in " ".join(shown) if isinstance(expected, str) else shown == expected

        with suppress(AssertionError):
            wait_until(is_shown)
        assert is_shown(), (selector, self.texts(selector), expected)

    def expect_rows(self, *ids):
        self.expect("#rows .id", [str(each) for each in ids])

    def click(self, selector, text=""):
        script = """return [...document.querySelectorAll(arguments[0])].find((each) =>
            each.checkVisibility() && !each.closest(".values[aria-busy=true]")
            && each.textContent.includes(arguments[1]))"""
        wait_until(lambda: self.browser.execute_script(script, selector, text)).click()

    def type(self, field, text):
        found = self.browser.find_element("id", field)
        wait_until(found.is_displayed)
        found.clear()
        found.send_keys(f"{text}\n")

    def choose(self, field, label):
        self.click(f"#{field}")
        options = self.browser.find_elements("css selector", f"#{field} option")
        next(option for option in options if option.text == label).click()

    def show_keys(self):
        if not self.browser.find_element("id", "sidebar").get_attribute("open"):
            self.click("#sidebar > summary")

    def overflow(self, selector="html"):
        script = "const box = document.querySelector(arguments[0]); return box.scrollWidth - box.clientWidth"
        return self.browser.execute_script(script, selector)

    def script_errors(self):
        return [entry["message"] for entry in self.browser.get_log("browser") if entry["source"] != "network"]


class Proxy(ThreadingHTTPServer):
    """Passes requests on. A rule applies to those that have its text in their path or body."""

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), _Forwarder)
        self.target = port
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.failures = {}  # text: (status, body)
        self.gates = {}
        self.waiting = []
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    @contextmanager
    def holding(self, text):
        """Answers are held back within the block, and have been sent when it is left."""
        gate = self.gates[text] = threading.Event()
        try:
            yield lambda: wait_until(lambda: self.waiting)
        finally:
            del self.gates[text]
            gate.set()
        wait_until(lambda: not self.waiting)

    def answer(self, method, path, body, headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.target, timeout=PATIENCE)
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        answer = response.status, response.getheaders(), response.read()
        connection.close()
        return answer

    def close(self):
        self.shutdown()
        self.server_close()


class _Forwarder(BaseHTTPRequestHandler):
    def do_POST(self):
        proxy = self.server
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = self.path + body.decode()
        status, headers, content = proxy.answer(self.command, self.path, body, dict(self.headers))
        for text, failure in [*proxy.failures.items()]:
            if text in request:
                (status, content), headers = failure, []
        gates = [gate for text, gate in [*proxy.gates.items()] if text in request]
        for gate in gates:
            proxy.waiting.append(self)
            gate.wait(PATIENCE)
        with suppress(ConnectionError):  # the page has given the request up
            self.send_response_only(status)
            for name, value in headers:
                self.send_header(name, value)
            self.send_header("Connection", "close")
            self.end_headers()
            self.wfile.write(content)
        for _ in gates:
            proxy.waiting.remove(self)

    do_GET = do_POST
