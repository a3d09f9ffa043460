"""The explorer in a process of its own, and real headless Chromium to drive it."""

import contextlib
import re
import shutil
import signal
import subprocess
import sys

from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@contextlib.contextmanager
def explorer(*arguments):
    """Its address, on a free port of loopback."""
    command = [sys.executable, "-m", "epigames", "explore", *map(str, arguments), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield re.search(r"http://\S+", process.stdout.readline())[0]
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags)


def part(page, name):
    """The part of the page that has this name."""
    return page.locator(f".{re.sub(r'[^a-zA-Z]+', '-', name)}")


def metric(page, name, column=0):
    return page.locator(f'[data-metric="{name}"] td').nth(column)


def enter(page, name, value):
    box = part(page, name).locator("input")
    box.fill(str(value))
    box.press("Enter")


def choose(page, name, option):
    part(page, name).locator("select").select_option(label=option)
