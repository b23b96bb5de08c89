"""The workbench as a process of its own, and what a user does on its page."""

import contextlib
import re
import signal
import subprocess
import sys

from playwright.sync_api import expect

expect.set_options(timeout=20_000)


@contextlib.contextmanager
def serving(folder, *arguments):
    """Yield its address. Anything on its standard error is a fault."""
    command = [sys.executable, "-m", "relmodel", "open", "--no-browser", *arguments]
    with (
        open(folder / "errors.log", "w+") as errors,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=errors) as process,
    ):
        try:
            yield re.search(r"http://\S+", process.stdout.readline().decode())[0]
        finally:
            process.send_signal(signal.SIGINT)
            try:
                process.wait(20)
            finally:
                process.kill()
        errors.seek(0)
        assert (errors.read(), process.returncode) == ("", 0)


class User:
    def __init__(self, browser, address, width=1000):
        self.page = page = browser.new_page(viewport={"width": width, "height": 760})
        page.set_default_timeout(20_000)
        self.faults = []
        self.requests = []
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("dialog", lambda dialog: self.faults.append(dialog.message))
        page.on("request", lambda request: self.requests.append(request.url))
        page.goto(address)
        page.wait_for_function("window.did_handshake")
        self.side = page.get_by_label("What was understood")
        self.report = page.frame_locator("iframe")

    def opens(self, **files):
        """By name, with "_" for its dot, each one's text or bytes."""
        payloads = [
            {
                "name": ".".join(name.rsplit("_", 1)),
                "mimeType": "application/octet-stream",
                "buffer": data.encode() if isinstance(data, str) else data,
            }
            for name, data in files.items()
        ]
        with self.page.expect_file_chooser() as chooser:
            self.presses("Open a file")
        chooser.value.set_files(payloads)

    def sees_the_file(self, name):
        expect(self.page.locator(".file")).to_have_text(name)
        expect(self.page.get_by_text("Reading…")).to_be_hidden()

    def goes_to(self, step):
        self.page.get_by_role("tab", name=step).click()
        expect(self.page.get_by_role("region", name=step, exact=True)).to_be_visible()

    def presses(self, name):
        self.page.get_by_role("button", name=name, exact=True).first.click()

    def types(self, label, text):
        field = self.page.get_by_role("textbox", name=label).or_(
            self.page.get_by_role("combobox", name=label)
        )
        field.fill(text)
        field.press("Enter")

    def chooses(self, label, option):
        self.page.locator(
            ".q-select:visible", has=self.page.get_by_label(label, exact=True)
        ).click()
        self.page.get_by_role("option", name=option).first.click()

    def cell(self, row, column):
        return self.page.locator(f'[row-id="{row}"] [col-id="c{column}"]').locator("visible=true")

    def edits(self, row, column, text):
        self.cell(row, column).click()
        self.page.keyboard.type(text, delay=15)
        self.page.keyboard.press("Enter")

    def solves(self):
        self.presses("Solve")
        expect(self.page.get_by_text("The study has changed")).to_be_hidden()
        expect(self.report.locator("h1")).to_be_visible()

    def downloads(self, label, folder):
        with self.page.expect_download() as download:
            self.presses(label)
        download.value.save_as(path := folder / download.value.suggested_filename)
        return path
