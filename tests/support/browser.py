"""The Chromium on PATH, kept off the network."""

import asyncio
import os
import re
import shutil
from contextlib import asynccontextmanager

import pytest
import pytest_asyncio
from playwright.async_api import async_playwright, expect

from .cli import FOGWATCH

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-default-apps",
    "--disable-domain-reliability",
    "--disable-sync",
    "--no-first-run",
    "--no-pings",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
DESKTOP, PHONE = {"width": 1280, "height": 800}, {"width": 360, "height": 740}

MARKUP = '<img src=x onerror="document.title=1"><b>=1+1 ../#'

# What is too small for a finger, and what runs off the side or is clipped without an ellipsis.
MISFITS = """[...document.querySelectorAll("body *")].filter((e) => e.checkVisibility()).filter((e) => {
  if (e.closest("svg, .uplot")) return false;
  const [box, style] = [e.getBoundingClientRect(), getComputedStyle(e)];
  const small = e.matches("a, button, select, textarea, label:has([type=checkbox])")
    && Math.min(box.width, box.height) < 44;
  const clipped = e.clientWidth && e.scrollWidth > e.clientWidth + 1 && style.textOverflow !== "ellipsis"
    && !e.matches("h2, h2 a");
  const hidden = e.matches("button, textarea") && e.scrollHeight > e.clientHeight + 1;
  return small || clipped || hidden || box.right > innerWidth + 1;
}).map((e) => e.outerHTML.slice(0, 90))"""

expect.set_options(timeout=30_000)


@asynccontextmanager
async def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("install Chromium")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=program, args=[*QUIET, "--disable-gpu"])
        try:
            yield browser
        finally:
            await browser.close()


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    async with chromium() as browser:
        yield browser


@pytest_asyncio.fixture(loop_scope="module")
async def page(browser):
    """Its test fails if a script raises, or asks another host for anything."""
    page = await browser.new_page(viewport=DESKTOP)
    errors, hosts = [], set()
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: hosts.add(request.url.removeprefix("blob:").split(":")[1]))
    yield page
    await page.close()
    assert errors == []
    assert hosts == {"//127.0.0.1"}


async def holds(page, expression):
    async with asyncio.timeout(30):
        while not await page.evaluate(expression):
            await asyncio.sleep(0.05)


@asynccontextmanager
async def process(*arguments):
    """Yields a running fogwatch, and the address that it says it serves."""
    command = [FOGWATCH, *map(str, arguments)]
    running = await asyncio.create_subprocess_exec(*command, stderr=asyncio.subprocess.PIPE)
    try:
        while not (url := re.search(r"http://\S+", line := (await running.stderr.readline()).decode())):
            assert line, "it ended without saying where it listens"
        yield running, url[0]
    finally:
        if running.returncode is None:
            running.kill()
        await running.wait()
