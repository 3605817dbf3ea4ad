"""Makes the pictures in docs/images from a running service, with the font Inter if it is installed.

Run it as `python -m tests.service.page.screenshots`.
"""

import io
import shutil
import tempfile
import time
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from plant_simulators import monitor_file, simulate
from tests.service.page.visit import Visit, feed
from tests.service.running import InProcess

IMAGES = Path(__file__).parents[3] / "docs" / "images"
WIDTH = 1280
# Plant, stream, seconds and faults.
STREAMS = (
    ("three-tank", "line-1", 900, ["sensor:h1@760"]),
    ("three-tank", "line-2", 900, ["component:leak3@600"]),
    ("three-tank", "line-3", 900, []),
    ("three-tank", "line-4", 900, []),
    ("rc-circuit", "bench", 40, []),
)


def fill(site):
    for seed, (plant, stream, seconds, faults) in enumerate(STREAMS):
        samples = simulate(plant, faults=faults, duration=seconds, seed=seed)
        samples["t"] += int(time.time()) - seconds
        if stream == "line-4":
            del samples["h2"]
        feed(site, f"{plant}/{stream}", samples)


def save(tab, name, height):
    tab.page.set_viewport_size({"width": WIDTH, "height": height})
    tab.let_it_poll()
    tab.page.wait_for_function(
        """() => [...document.querySelectorAll(".plot")].every(
             (plot) => plot.getBoundingClientRect().top > innerHeight || plot.data)"""
    )
    picture = Image.open(io.BytesIO(tab.page.screenshot())).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        IMAGES / f"{name}.png", optimize=True
    )


def main():
    monitors = {plant: monitor_file(plant).read_text() for plant, *_ in STREAMS}
    with (
        tempfile.TemporaryDirectory() as folder,
        InProcess(Path(folder), monitors, silence=3600) as site,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = Visit(browser.new_page(device_scale_factor=1.5), site.url, WIDTH)
        fill(site)
        tab.open("streams")
        save(tab, "fleet", 516)
        tab.open("streams/three-tank/line-1")
        tab.plot("h1")
        save(tab, "stream", 896)
        browser.close()
        assert not tab.troubles, tab.troubles


if __name__ == "__main__":
    main()
