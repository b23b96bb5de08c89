"""How soon the workbench shows a long sheet."""

import random
import re
import shutil
import subprocess
import sys
import time
from argparse import Namespace
from typing import Any

from benchmarks.measuring import table


def workbench(options: Namespace) -> str:
    """The workbench"""
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        return "Skipped: it needs Chromium."
    command = [sys.executable, "-m", "relmodel", "open", "--no-browser"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as playwright,
    ):
        try:
            assert server.stdout
            page = playwright.chromium.launch(executable_path=chromium).new_page()
            page.goto(re.findall(r"http\S+", server.stdout.readline())[0])
            page.wait_for_function("window.did_handshake")
            rows = [_times(page, size) for size in ((50,) if options.quick else (50, 5000))]
        finally:
            server.terminate()
    return table(["Rows", "Seconds to open", "To mark a mistyped cell"], rows)


def _times(page: Any, size: int) -> list[object]:
    """Until the sheet, the sentence and the figures are all there."""
    rng = random.Random(size)
    lines = ["Subsystem,Part,MTBF (h),MTTR (h),Max qty,Cost ($),Weight (kg)"]
    for row in range(size):
        figures = rng.randint(5000, 90000), rng.randint(4, 70), 3, rng.randint(100, 9000), 20
        lines.append(",".join([f"s{size}-{row // 2}", f"p{row % 2}", *map(str, figures)]))
    file = {"name": f"{size}.csv", "mimeType": "text/csv", "buffer": "\n".join(lines).encode()}
    started = time.perf_counter()
    page.locator("input[type=file]").first.set_input_files(file)
    page.get_by_role("gridcell", name=f"s{size}-0").first.wait_for()
    page.get_by_text(f"all {size // 2:,} subsystems").wait_for()
    opening = time.perf_counter() - started
    page.locator('[row-id="2"] [col-id="c2"]').click()
    page.keyboard.type("x")
    page.keyboard.press("Enter")
    started = time.perf_counter()
    page.locator(".ag-cell.error").wait_for()
    return [size, opening, time.perf_counter() - started]
