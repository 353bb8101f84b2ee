"""Pages in a real Chromium, with no way out to the network."""

import re
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

DESKTOP, PHONE = 1200, 375

# Markup for HTML, for a script element, and for Plotly's labels and templates.
HOSTILE = '</script><img src=x onerror=alert(1)><a href="//x">a</a><b>%{y}&amp;'

_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-domain-reliability",
    "--disable-sync",
    "--no-pings",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def chromium(executable):
    with sync_playwright() as playwright:
        yield Browser(playwright.chromium.launch(executable_path=executable, args=_QUIET))


@dataclass
class Shown:
    """An open page. `faults` gathers console errors, dialogs and requests to anywhere else."""

    page: Page
    faults: list = field(default_factory=list)

    @property
    def text(self):
        return self.page.inner_text("body")

    @property
    def charts(self):
        """The titles of the charts that have something drawn in them."""
        drawn = self.page.locator(".chart.drawn:has(.trace, .hm, .contour), .drawing:has(path)")
        return [chart.get_attribute("aria-label") for chart in drawn.all()]

    def chart(self, title):
        return self.page.get_by_role("img", name=title, exact=True)

    def labels(self, title, selector="text"):
        return self.chart(title).locator(selector).all_text_contents()

    def assert_sound(self):
        assert self.faults == []
        assert len(self.charts) == self.page.locator(".chart, .drawing").count()
        assert self.page.locator("body img, body a:not(nav a)").count() == 0, (
            "text was taken for markup"
        )
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    @property
    def printed_pages(self):
        return len(re.findall(rb"/Type\s*/Page\b", self.page.pdf(prefer_css_page_size=True)))

    def screenshot(self, path):
        self.page.screenshot(path=path, full_page=True)


class Browser:
    def __init__(self, browser):
        self._browser = browser

    @contextmanager
    def open(self, source, width=DESKTOP, *, controls_clock=False):
        """A file's path or a loopback address, once its charts are drawn."""
        url = source.resolve().as_uri() if isinstance(source, Path) else source
        # The browser's zone is no site's, so a time left for it to convert shows up as wrong.
        with self._browser.new_context(
            viewport={"width": width, "height": 900}, timezone_id="Pacific/Chatham"
        ) as context:
            shown = Shown(context.new_page())
            _watch(shown, re.match(r"http://[^/]+|.*", url)[0])
            if controls_clock:
                shown.page.clock.install()
            shown.page.goto(url)
            shown.page.wait_for_selector(".chart:not(.drawn)", state="detached")
            yield shown


def _watch(shown, url):
    page, fault = shown.page, shown.faults.append
    page.on("console", lambda message: message.type == "error" and fault(message.text))
    page.on("pageerror", lambda error: fault(str(error)))
    page.on("dialog", lambda dialog: (fault(f"dialog: {dialog.message}"), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith(url) or fault(request.url))
