"""The report, in a real browser."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

webdriver = pytest.importorskip("selenium.webdriver")

NAME = "<!--<script><img src=x onerror=alert(1)>$data&amp;.cabac"
QUIET = ["disable-background-networking", "disable-component-update", "disable-sync", "no-first-run"]
# The overlay's brightness at some share of its width and height.
BRIGHTNESS = """
    const canvas = document.getElementById("overlay");
    const at = [arguments[0] * canvas.width, arguments[1] * canvas.height];
    return canvas.getContext("2d").getImageData(...at, 1, 1).data.slice(0, 3).reduce((a, b) => a + b, 0);
"""


@pytest.fixture(scope="module")
def browser():
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in ["headless", "disable-gpu", "window-size=1100,800", *QUIET] + ["no-sandbox"] * (
        os.geteuid() == 0
    ):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        opened.implicitly_wait(30)
        yield opened


@pytest.mark.parametrize(
    "options", [["--transform", "dct8", "-q", 5], ["--lossless"]], ids=["lossy", "lossless"]
)
def test_the_page_shows_the_picture_its_maps_and_a_blocks_figures(cabac, browser, options):
    pixels = np.full((64, 96), 90, np.uint8)
    pixels[32:, 48:] = np.random.default_rng(0).integers(0, 256, (32, 48))
    Image.fromarray(pixels).save("a.png")
    cabac("compress", "a.png", *options, "-o", NAME)
    (record,) = cabac("info", NAME, "--report", "page.html", "--json").records
    browser.get(Path("page.html").absolute().as_uri())
    browser.find_element("css selector", "[data-ready]")

    assert browser.title == browser.find_element("id", "title").text == NAME
    assert len(browser.find_elements("tag name", "img")) == 1
    assert browser.find_element("id", "picture").get_property("naturalWidth") == 96
    assert f"total {8 * record['payload_bytes']:,} 100.0%" in browser.find_element("id", "totals").text
    assert (
        browser.execute_script(BRIGHTNESS, 0.8, 0.8)
        > 400
        > 150
        > browser.execute_script(BRIGHTNESS, 0.3, 0.3)
    )

    stage = browser.find_element("id", "stage")
    zoom = stage.size["width"] / 96
    webdriver.ActionChains(browser).move_to_element_with_offset(
        stage, int(20 * zoom), int(12 * zoom)
    ).perform()
    assert browser.find_element("id", "place").text.endswith("of 8×8 at 64, 40")
    figures = dict(line.rsplit(" ", 1) for line in browser.find_element("id", "figures").text.splitlines())
    assert 5 * 64 < float(figures["bits"]) < 10 * 64
    assert figures.get("step") == (None if "--lossless" in options else "5.00")

    browser.find_element("xpath", "//option[.='none']").click()
    assert browser.execute_script(BRIGHTNESS, 0.8, 0.8) == 0
    assert not [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]
