"""The page in Chromium, over a rig whose time the test holds."""

import json
import re

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as Site
from playwright.async_api import expect

from tests.mqtt.broker import reserve_port
from tests.waiting import eventually
from tests.web.actions import change, confirm, fits_the_screen, press
from tests.web.bench import Bench, fridge

PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True}
MARKUP = "<img src=x onerror=document.title='ran'></title><script>document.title='ran'</script>&amp;"


async def test_what_users_type_stays_text(serve, visit):
    keys = ("label", "inputs.plate.label", "outputs.heater.label", "interlocks.too_warm.message")
    bench = await serve(*(f"{key}={json.dumps(MARKUP)}" for key in keys), ticking=True)
    bench.twin.inject("reads:plate=350 K")
    await bench.command("ack", alarm="<img src=x>")
    page = await visit(bench.link, **PHONE)
    for place in ("h1", "#headline-title", "#reason", "#alarms", "#plots", "#drawing", "#events", "#channels"):
        await expect(page.locator(place)).to_contain_text(MARKUP)
    await expect(page.locator("#events")).to_contain_text("no alarm named '<img src=x>'")
    assert MARKUP in await page.title()
    assert await page.locator("img, body script").count() == 0
    assert await fits_the_screen(page)


async def test_a_page_that_a_busy_store_turns_away_still_gets_the_earlier_events(serve, visit):
    bench = await serve(ticking=True, recording=True)
    await bench.command("ack", alarm="earlier")
    await bench.stored("command")
    page = await visit("about:blank")

    async def mark_as_stored(route):  # the live stream has the latest events too
        stored = await (await route.fetch()).text()
        await route.fulfill(body=stored.replace("earlier", "stored"), content_type="application/json")

    await page.route("**/api/events", mark_as_stored)
    await page.route("**/api/events", lambda route: route.fulfill(status=503, json={"error": "Busy."}), times=2)
    await page.goto(bench.link)
    await expect(page.locator("#events")).to_contain_text("no alarm named 'stored'")


async def test_an_interlock_that_is_not_armed_is_not_shown_as_clear(serve, visit):
    bench = await serve("interlocks.too_warm.when=door", ticking=True)
    page = await visit(bench.link)
    row = page.locator("#interlock-list li")
    await expect(row).to_contain_text(re.compile("Not armed.*while door is on"))
    await expect(page.locator("#interlock-count")).to_have_text("0 of 1 clear, 1 not armed")
    bench.twin.inject("reads:door=on")
    await expect(row).to_contain_text("Clear")
    await expect(page.locator("#interlock-count")).to_have_text("1 of 1 clear")


async def test_the_magnets_own_protection_is_listed_beside_the_interlocks(serve, visit):
    page = await visit((await serve(rig="magnetic-liquefier", ticking=True)).link)
    await expect(page.locator("#interlocks")).to_contain_text(re.compile("a quench.*hydrogen_pressure above 130 kPa"))


async def test_only_a_link_with_the_right_token_gives_control(serve, visit):
    bench = await serve(ticking=True, simulated=False)
    page = await visit(f"{bench.url}#token=wrong")
    await expect(page.get_by_text("not this rig's")).to_be_visible()
    await expect(page.get_by_text("Watching only")).to_be_visible()
    await expect(page.locator("#stop")).to_be_hidden()
    await expect(page.locator("#simulated")).to_be_hidden()

    await page.goto(bench.link)
    await expect(page.locator("#stop")).to_be_visible()
    assert page.url == bench.url, "the token does not stay in the address bar"
    await page.goto(f"{bench.url}#token=wrong")
    await expect(page).to_have_url(bench.url)
    await page.reload()
    await expect(page.locator("#stop")).to_be_visible()

    await press(page, "Forget the token in this browser")
    await expect(page.get_by_text("Watching only")).to_be_visible()


async def test_another_sites_page_can_neither_command_nor_frame_the_rig(serve, visit):
    bench = await serve(ticking=True)
    commands = []
    bench.hub.command = lambda *args: commands.append(args)

    async def blank(request):
        return web.Response(text="<title>Another site</title>", content_type="text/html")

    other = web.Application()
    other.router.add_get("/", blank)
    async with Site(other, host="127.0.0.1") as site:
        page = await visit(bench.link)
        await expect(page.locator("#stop")).to_be_visible()
        await page.goto(str(site.make_url("/")))
        reached = await page.evaluate(
            """async ([url, headers]) => {
                const post = { method: "POST", body: '{"command": "ack"}' };
                const frame = document.body.appendChild(Object.assign(document.createElement("iframe"), { src: url }));
                await new Promise((loaded) => (frame.onload = loaded));
                const ways = [{ ...post, mode: "no-cors" }, { ...post, headers }];
                const tries = [...ways.map((way) => fetch(url + "api/command", way)), fetch(url + "metrics")];
                return (await Promise.allSettled(tries)).map((result) => result.status);
            }""",
            [bench.url, bench.key],
        )
        assert reached == ["rejected"] * 3
        assert not commands
        assert await page.frames[1].locator("#rig-label").count() == 0
    visit.errors[:] = [error for error in visit.errors if "frame-ancestors" not in error]


@pytest.mark.acceptance
async def test_a_run_by_keyboard_alone_where_one_key_press_never_stops_it(serve, visit):
    bench = await serve(rig="co2-chamber", ticking=True)
    page = await visit(bench.link)
    keyboard = page.keyboard

    async def tab_to(selector):
        await expect(page.locator(selector)).to_be_enabled()
        await expect(page.locator(selector)).to_be_visible()
        for _ in range(60):
            if await page.locator(f"{selector}:focus").count():
                return await keyboard.press("Enter")
            await keyboard.press("Tab")
        pytest.fail(f"Tab never reached {selector}")

    await tab_to("#start")
    await tab_to("#dialog-confirm")
    await eventually(lambda: bench.scan.procedure)
    await expect(page.get_by_role("dialog")).to_be_hidden()
    await tab_to("#adjust")
    await keyboard.type("-200\n")
    await expect(page.locator("#dialog-error")).to_contain_text("hold.setpoint")
    await page.get_by_role("dialog").get_by_label("Setpoint").fill("−40,5")
    await tab_to("#dialog-confirm")
    await expect(page.locator("#gauge-mid")).to_have_text("Set −40.5")

    await tab_to("#stop")
    await keyboard.press("Enter")
    await expect(page.get_by_role("dialog")).to_be_hidden()
    assert bench.scan.procedure
    await tab_to("#stop")
    await tab_to("#dialog-confirm")
    await expect(page.locator("#spoken")).to_contain_text("Stopped")


async def test_frames_that_stop_show_as_stale_though_the_service_answers(serve, visit):
    """One task dies or hangs while the service looks healthy."""
    bench = await serve()
    page = await visit(bench.link)
    await expect(page.locator("#stale")).to_contain_text("No new readings")
    assert "Not live" in await page.title()
    async with bench.ticking():
        await expect(page.locator("#stale")).to_be_hidden()
        bench.twin.inject("sensor-open:plate")
        await expect(page.locator("#verdict")).to_have_text("Bad reading")
        await expect(page.locator("#headline-value")).to_have_text("–")


@pytest.mark.acceptance
async def test_an_open_page_takes_up_a_service_that_comes_back_with_another_rig_file(serve, visit, tmp_path, request):
    request.addfinalizer((held := reserve_port()).close)
    first = Bench(fridge(tmp_path), tmp_path, f"http.listen=127.0.0.1:{held.getsockname()[1]}")
    async with first.serving(), first.ticking():
        page = await visit(first.link)
        await expect(page.locator("#stop")).to_be_visible()
    await expect(page.locator("#stale")).to_contain_text("Connection lost")
    await confirm(page, "Stop", "Stop the run")
    await expect(page.locator("#dialog-error")).to_contain_text("may or may not have arrived")

    second = await serve(f"http.listen={first.url}", rig="co2-chamber", ticking=True)
    await expect(page.locator("h1")).to_have_text(second.hub.description.label)
    await change(page, "Setpoint", "230 K")
    await eventually(lambda: second.scan.adjusted == {"hold.setpoint": "230 K"})


@pytest.mark.acceptance
async def test_a_rig_with_200_channels_no_procedure_and_no_store_suits_a_phone(serve, visit, tmp_path):
    bench = await serve(rig=fridge(tmp_path, extra_inputs=200), ticking=True)
    page = await visit(bench.link, **PHONE, color_scheme="dark")
    await expect(page.locator("#headline-value")).to_have_text("80.00")
    await expect(page.locator("#simulated")).to_have_text("Simulated")
    await expect(page.locator("#start")).to_be_hidden()
    await expect(page.locator("#chart-trouble")).to_contain_text("no readable store")
    await expect(page.locator("#drawing [data-channel=heater]")).to_contain_text("0 W")

    await page.get_by_label("Find a channel").fill("probe 199")
    await expect(page.locator("#channels li:visible")).to_have_count(1)
    await page.get_by_label("Chart Probe 199").check()
    await expect(page.get_by_role("img", name=re.compile("Probe 199: 203.0 K to 203.0 K"))).to_be_visible()
    assert await fits_the_screen(page)
