"""What Chromium makes of the reports."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import geosample as gs
from geosample.report import write_report
from tests.report.browser import chromium
from tests.report.surveys import ODD

TEXT = "document.querySelector('main').innerText"


class Empty(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/css")
        self.end_headers()


@contextmanager
def loopback():
    with ThreadingHTTPServer(("127.0.0.1", 0), Empty) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/style.css"
        finally:
            server.shutdown()


def test_chromium_opens_the_report_with_no_error_and_no_request(estimated, tmp_path):
    report, faulty = tmp_path / "río report.html", tmp_path / "faulty.html"
    with chromium(tmp_path / "profile") as browser, loopback() as url:
        write_report(estimated, report)
        errors, requests, widths = browser.visit(report)
        assert errors == []
        assert requests == [report.as_uri()]
        assert len(widths) == 4
        assert min(widths) > 500

        # The same watch does catch a request, a script's error and a resource that fails.
        faulty.write_text(
            f'<link rel="stylesheet" href="{url}"><script>broken()</script><img src="absent.png">'
        )
        errors, requests, widths = browser.visit(faulty)
        assert url in requests
        assert "broken is not defined" in str(errors)
        assert "ERR_FILE_NOT_FOUND" in str(errors)
        assert widths == [0]


def pick(browser, tab, menu, name):
    """Choose from a menu, and return the text that is then shown."""
    options = f"[...document.querySelector('#pick-{menu}').options]"
    place = browser.value(tab, f"{options}.map(option => option.text)").index(name)
    browser.value(tab, f"{options}[{place}].selected = true")
    return browser.value(tab, TEXT)


def test_the_reader_picks_an_indicator_and_a_subpopulation(assessed, tmp_path):
    (page,) = gs.write(assessed, tmp_path / "a.html")
    with chromium(tmp_path / "profile") as browser:
        errors, requests, widths = browser.visit(page)
        assert (errors, requests) == ([], [page.as_uri()])
        assert min(widths) > 300
        tab = browser.open(page)
        whole = browser.value(tab, TEXT)
        assert "Within East" not in whole
        assert "\nWest\t" in whole
        east = pick(browser, tab, "group", "East")
        assert "Within East" in east
        assert "Bugs: 80% of streams" in east
        assert "Within West" not in east
        assert "\nWest\t" not in east
        assert "\nWhole population\t" in east
        assert "for Bugs, by Side" in east
        salt = pick(browser, tab, "indicator", "Salt")
        assert "for Salt, by Side" in salt
        assert "for Bugs, by Side" not in salt
        assert "Bugs: 80% of streams" not in salt
        pick(browser, tab, "group", "All")
        assert pick(browser, tab, "indicator", "All") == whole


def test_a_narrow_screen_holds_the_page_and_text_stays_text(odd, tmp_path):
    (page,) = gs.write(odd, tmp_path / "a.html")
    with chromium(tmp_path / "profile") as browser:
        assert browser.visit(page)[:2] == ([], [page.as_uri()])
        tab = browser.open(page, width=360)
        assert browser.value(tab, "document.documentElement.scrollWidth") <= 360
        assert browser.value(tab, "document.querySelectorAll('script, i').length") == 0
        assert browser.value(tab, "document.querySelector('h1').innerText") == ODD
        assert f"Within {ODD}" in pick(browser, tab, "group", ODD)
