import shutil

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("the tests in a browser need Chromium, which is not on the path")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)
