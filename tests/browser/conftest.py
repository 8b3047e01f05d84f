"""The binary, and a headless Chromium in which a page may neither log nor ask for anything."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[2]
FADI = os.environ.get("FADI", ROOT / "target/release/fadi")
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


@pytest.fixture
def fadi(tmp_path):
    def run(call):
        subprocess.run([FADI, *call.split()], cwd=tmp_path, check=True)

    return run


@pytest.fixture(scope="session")
def browser():
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    program = next(filter(None, map(shutil.which, names)), None)
    assert program, "Chromium is missing: `make test` installs it, or set CHROMIUM"
    with sync_playwright() as playwright:
        # Chromium's sandbox does not start as root.
        yield playwright.chromium.launch(
            executable_path=program, args=FLAGS, chromium_sandbox=os.geteuid() != 0
        )


@pytest.fixture
def report(browser, fadi, tmp_path):
    """Runs `fadi report` and opens the page."""
    file, faults = tmp_path / "report.html", []
    context = browser.new_context(viewport={"width": 1200, "height": 1100}, offline=True)
    context.set_default_timeout(120_000)
    own = (file.as_uri(), "blob:", "data:")
    context.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
    page = context.new_page()
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error.stack))

    def show(call):
        fadi(f"report {call} -o {file.name}")
        page.goto(file.as_uri())
        assert faults == []
        return page

    yield show
    context.close()
    assert faults == []
