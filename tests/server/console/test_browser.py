"""The console in headless Chromium."""

import shutil

import pytest

from emerald_clients import Exchange
from tests.fix_harness import FixPeer, single
from tests.harness import PATIENCE_S
from tests.stories import list_spread

playwright = pytest.importorskip("playwright.async_api", reason="the playwright package is not installed")
expect = playwright.expect
expect.set_options(timeout=PATIENCE_S * 1000)

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = "gpu", "quic", "background-networking", "component-update", "sync"
MARKUP = "<img src=x onerror=alert(1)>"

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="there is no Chromium on the PATH")


@pytest.fixture
async def page(start_server):  # so that it is closed before the servers stop
    """It must raise no error, and ask nothing of any other host."""
    async with playwright.async_playwright() as driver:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in QUIET)]
        browser = await driver.chromium.launch(executable_path=CHROMIUM, args=flags)
        page = await browser.new_page(viewport={"width": 1440, "height": 820})
        page.set_default_timeout(PATIENCE_S * 1000)
        errors, urls = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: urls.append(request.url))
        yield page
        await browser.close()
    assert errors == [] and all(url.startswith("http://127.0.0.1:") for url in urls)


def panel(page, title):
    return page.locator("section").filter(has=page.get_by_role("heading", name=title, exact=True))


async def visit(page, view):
    await page.locator("nav").get_by_text(view).click()


async def test_an_order_from_the_ticket_starts_an_auction_that_ends_and_is_explained(start_server, page):
    server = await start_server("listen.token=sesame-0123456789")
    async with Exchange(server.info["control"], token="sesame-0123456789") as exchange:
        _, _, spread = await list_spread(exchange)
        await page.goto(server.info["control"])
        await page.get_by_label("Token").fill("sesame-0123456789")
        await page.keyboard.press("Enter")

        await expect(panel(page, "Strategies").locator("tbody tr")).to_contain_text("1.80 × 2.20")  # noqa: RUF001
        await page.get_by_label("Price").fill("2.10")
        await page.get_by_label("Auction on arrival").check()
        await page.get_by_role("button", name="Send").click()
        await expect(panel(page, "Ticket")).to_contain_text("is accepted")
        await expect(panel(page, "Book")).to_contain_text("Complex auction 1: buy 10 at 2.10")

        await visit(page, "auctions")
        await expect(panel(page, "Running").locator("tbody tr")).to_contain_text("200 ms")
        await (await exchange.member("BD2")).sell(spread, 4, "2.06")
        await visit(page, "controls")
        await page.get_by_role("button", name="+200 ms").click()
        await visit(page, "auctions")
        await expect(panel(page, "Running").locator("tbody tr")).to_have_count(0)
        await panel(page, "Finished").get_by_text("Complex").click()

        story = page.locator("#explanation")
        await expect(story).to_contain_text("Complex Auction 1 ends.")
        await expect(story.locator(".step", has_text="reaches the URIP")).to_contain_text("§5.2")
        await expect(story.locator(".share")).to_have_text(["BD1 54 of 10", "BD2 64 of 4"])
        await expect(story.locator(".timeline text")).to_have_text(["BD1", "BD2", "start", "200 ms"])
        await story.get_by_role("link", name="trade 1").click()
        await expect(story.locator("h3")).to_contain_text("Trade 1: BD1 bought 4")
        await visit(page, "tape")
        await expect(panel(page, "Trades").locator("tbody tr")).to_have_count(2)


async def test_a_members_text_stays_text_and_the_controls_work(server, control, page):
    await page.goto(server.info["control"] + "/#sessions")
    peer = await FixPeer.open(server.info, "BD1")
    await peer.log_on()
    await expect(panel(page, "Sessions").locator("tbody tr")).to_contain_text("FIX.4.2")
    await peer.ask("D", single(MARKUP, "202=1"))
    await panel(page, "Messages").locator("tbody tr", has_text="→ in").filter(has_text=MARKUP).click()
    await expect(panel(page, "Message").locator("tr", has_text="11 ClOrdID")).to_contain_text(MARKUP)
    await visit(page, "rejections")
    await panel(page, "Rejections").get_by_text(MARKUP).click()
    await expect(page.locator("#explanation h3")).to_contain_text(MARKUP)
    await expect(page.locator("#screen img")).to_have_count(0)

    await visit(page, "controls")
    await panel(page, "Halts").locator("tr", has_text="XYZ").get_by_text("halt").click()
    await expect(page.locator("#status")).to_contain_text("halted: XYZ")
    await page.get_by_label("rate").fill("0.5")
    await page.get_by_role("button", name="Inject").click()
    await expect(panel(page, "Faults").locator("tbody tr")).to_contain_text("rate=0.5")
    await page.get_by_text("lift", exact=True).click()
    await expect(panel(page, "Faults").locator("tbody tr")).to_have_count(0)
    assert await control.get("/v1/faults") == []

    await visit(page, "charts")
    await expect(panel(page, "Bytes waiting")).to_contain_text("in 0")
    await expect(page.locator("#trouble")).to_be_empty()
    peer.close()
