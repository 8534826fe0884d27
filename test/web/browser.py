"""Start a browser that is on PATH, with no traffic of its own."""

import shutil
from contextlib import contextmanager

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def find_chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


def find_firefox():
    return shutil.which("firefox-esr")


def chromium(**options):
    return _launch("chromium", executable_path=find_chromium(), args=FLAGS, **options)


def firefox(**options):
    """As Debian builds it, driven by WebDriver BiDi."""
    return _launch("firefox", channel="moz-firefox", executable_path=find_firefox(), **options)


@contextmanager
def _launch(kind, **options):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = getattr(playwright, kind).launch(**options)
        try:
            yield browser
        finally:
            browser.close()
