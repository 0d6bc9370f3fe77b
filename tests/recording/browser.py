"""Opens a report in a real browser. An added script plays the user, and notes what it sees."""

import json
import os
import re
import shutil
import subprocess
from html import unescape

import pytest

from tests.support import cli

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
BROWSER = next(filter(None, map(shutil.which, NAMES)), None)
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1400,900",
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
needs_browser = pytest.mark.skipif(not BROWSER, reason="needs Chromium or Chrome on PATH")

WATCH_ERRORS = "<script>errors = []; onerror = (message) => errors.push(message)</script>"
BEFORE = """<script>{
const $ = (selector) => document.querySelector(selector), seen = { errors };
const fire = (element, type, clientX = 0, clientY = 0) => element.dispatchEvent(
  new PointerEvent(type, { clientX, clientY, bubbles: type !== "pointerleave" }));
"""
AFTER = """
const result = Object.assign(document.createElement("pre"), { textContent: JSON.stringify(seen) });
document.body.replaceChildren(result);
}</script>"""


def browse(folder, text, user):
    """Run the program, and then the script `user` in its report. Return what that put in `seen`."""
    program, page = folder / "demo.mlg", folder / "out.html"
    program.write_text(text)
    assert cli("run", program, "--report", page).exit_code == 0
    html = page.read_text(encoding="utf-8")
    html = html.replace("<body>", f"<body>{WATCH_ERRORS}").replace(
        "</body>", f"{BEFORE}{user}{AFTER}</body>"
    )
    page.write_text(html, encoding="utf-8")
    command = [
        BROWSER,
        *FLAGS,
        f"--user-data-dir={folder / 'profile'}",
        "--dump-dom",
        page.as_uri(),
    ]
    # It makes a socket in TMPDIR, and a socket's path may have only 107 bytes.
    place = {"cwd": folder, "env": os.environ | {"TMPDIR": "."}}
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=100, **place)
    found = re.search("<body[^>]*><pre>(.*)</pre>", done.stdout)
    assert found, done.stderr
    return json.loads(unescape(found[1]))
