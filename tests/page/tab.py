"""A browser's tab, as the tests of the page use it."""

from io import BytesIO
from urllib.parse import parse_qsl, urlsplit

import numpy as np
from PIL import Image, ImageColor

from tests.support import BOUNDS

HOURS, ANALYSED, FORECAST = 28 * 24 + 2, 4, 2
MARKUP = "<img src=x onerror=alert(1)>"
CREDIT = "<b>Simulated</b> stations"


def mercator(lat):
    return np.arcsinh(np.tan(np.radians(lat)))


class Tab:
    def __init__(self, page, address):
        self.page, self.errors, self.outside = page, [], []
        host = urlsplit(address).netloc

        def requested(request):
            if not request.url.startswith("data:") and urlsplit(request.url).netloc != host:
                self.outside.append(request.url)

        page.set_default_timeout(60_000)
        page.on("request", requested)
        page.on("console", lambda m: m.type == "error" and self.errors.append(m.text))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("dialog", lambda dialog: (self.errors.append("dialog"), dialog.dismiss()))
        page.goto(address)

    def __getitem__(self, selector):
        """What is there once the page has done all that was asked of it."""
        self.page.wait_for_selector("body[aria-busy=false]")
        return self.page.locator(selector)

    def text(self, selector):
        return " ".join(self[selector].inner_text().split())

    def table(self, selector):
        rows = (row.split("\t") for row in self[f"{selector} tr"].all_inner_texts())
        return {name: [" ".join(cell.split()) for cell in cells] for name, *cells in rows}

    @property
    def view(self):
        self["body"]
        return dict(parse_qsl(self.page.evaluate("location.search")[1:]))

    def pixel_of(self, lon, lat):
        """From the frame that is drawn around the domain."""
        box = self[".bounds"].evaluate("frame => frame.getBoundingClientRect().toJSON()")
        south, north = mercator(BOUNDS.south), mercator(BOUNDS.north)
        return (
            box["x"] + box["width"] * (lon - BOUNDS.west) / (BOUNDS.east - BOUNDS.west),
            box["y"] + box["height"] * (north - mercator(lat)) / (north - south),
        )

    def colours_at(self, points):
        """As they are on the screen, below the lines, names and stations."""
        hide = "hidden => document.querySelectorAll('.leaflet-pane .leaflet-pane:not(.leaflet-tile-pane), .leaflet-control, #notice').forEach(pane => pane.style.visibility = hidden ? 'hidden' : '')"  # noqa: E501
        pixels = np.transpose(self.pixel_of(*np.transpose(points)))
        self.page.evaluate(hide, True)
        screen = Image.open(BytesIO(self.page.screenshot())).convert("RGB")
        self.page.evaluate(hide, False)
        return [screen.getpixel((int(x), int(y))) for x, y in pixels]

    def legend_colours(self, values):
        """As a reader looks them up."""
        labels = self["#legend li span"].all_inner_texts()
        breaks = [float(label.replace("\N{MINUS SIGN}", "-")) for label in labels]
        swatches = self["#legend i"].evaluate_all("all => all.map(i => i.style.backgroundColor)")
        return [ImageColor.getrgb(swatches[sum(v > b for b in breaks)]) for v in values]

    def station(self, name):
        return self[f"[data-station={name}]"]

    def download(self, words):
        with self.page.expect_download() as started:
            self["aside"].get_by_role("link", name=words, exact=True).click()
        return started.value.path()
