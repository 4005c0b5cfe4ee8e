"""The report in Chromium. Set OCBAS_TEST_BROWSER to its path if it is not on the PATH."""

import os
import re
import shutil

import pytest
from awkward import CASES, result_of

CHROMIUM = os.environ.get("OCBAS_TEST_BROWSER") or shutil.which("chromium")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="there is no Chromium")

FAULTS = """() => {
  const faults = [], boxes = [], page = document.documentElement;
  if (page.scrollWidth > page.clientWidth) faults.push("it scrolls sideways");
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const node = walker.currentNode, range = document.createRange();
    if (!node.data.trim()) continue;
    range.selectNodeContents(node);
    const holder = node.parentElement.closest("td, th, p, div, pre, h1, h2, h3");
    const room = holder.getBoundingClientRect();
    const isWord = /^[\\w.]{1,12}$/.test(node.data.trim()) && holder.closest(".designs");
    if (isWord && range.getClientRects().length > 1) faults.push("it breaks: " + node.data);
    for (const box of range.getClientRects()) {
      if (!box.width) continue;
      const spills = box.left < room.left - 2 || box.right > room.right + 2;
      if (spills && !holder.matches("pre")) faults.push("it leaves its box: " + node.data);
      boxes.push([box, node]);
    }
  }
  boxes.forEach(([a, first], at) => boxes.slice(at + 1).forEach(([b, second]) => {
    const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
    const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
    if (first !== second && across > 2 && down > 4)
      faults.push(first.data + " overlaps " + second.data);
  }));
  for (const each of document.querySelectorAll("body *"))
    if (getComputedStyle(each).overflow !== "visible") faults.push(each.tagName + " clips");
  return faults;
}"""

COLOURS = """() => [...document.querySelectorAll("h1, p, small, dt, dd, td")].map(each => {
  let behind = each;
  while (getComputedStyle(behind).backgroundColor === "rgba(0, 0, 0, 0)")
    behind = behind.parentElement;
  return [getComputedStyle(each).color, getComputedStyle(behind).backgroundColor];
})"""


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=quiet)


@pytest.fixture
def page(browser):
    yield (page := browser.new_page())
    page.close()


@pytest.mark.slow
def test_nothing_is_clipped_overlaps_or_scrolls_sideways(page):
    requests, faults = [], {}
    page.on("request", requests.append)
    for case in CASES:
        page.set_content(result_of(*case).to_html())
        for width, media in [(375, "screen"), (1280, "screen"), (718, "print")]:
            page.set_viewport_size({"width": width, "height": 800})
            page.emulate_media(media=media)
            if found := page.evaluate(FAULTS):
                faults[(*case, width)] = found[:2]
    assert (faults, requests) == ({}, [])


def test_the_check_sees_a_fault(page):
    page.set_content(
        '<p style="white-space: nowrap">' + "long " * 999 + '</p><p style="margin: -35px 0">a'
    )
    assert {"scrolls", "leaves", "overlaps"} <= set(" ".join(page.evaluate(FAULTS)).split())


def luminance(colour):
    channels = [int(each) / 255 for each in re.findall(r"\d+", colour)[:3]]
    linear = [c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in channels]
    return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]


@pytest.mark.parametrize(
    ("scheme", "media", "is_dark"),
    [("light", "screen", False), ("dark", "screen", True), ("dark", "print", False)],
)
def test_text_has_the_contrast_that_wcag_asks_for(page, scheme, media, is_dark):
    page.emulate_media(color_scheme=scheme, media=media)
    for case in [("factors", "surface"), ("two", "warnings")]:
        page.set_content(result_of(*case).to_html())
        pairs = [[luminance(colour) + 0.05 for colour in pair] for pair in page.evaluate(COLOURS)]
        assert min(max(pair) / min(pair) for pair in pairs) >= 4.5
        assert (pairs[0][0] > pairs[0][1]) == is_dark
