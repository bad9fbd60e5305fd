import re

import pytest
from playwright.async_api import expect

from benchmarks.chart import HIGHEST_INK
from tests.web.actions import press
from tests.web.bench import MIDNIGHT

DAY = 86_400
EVERY = 120
SPIKE = MIDNIGHT - 10 * DAY


async def a_month(serve, visit, **options):
    """The plate at 80 K, but for one sample at 95 K ten days ago and a day with no records before that."""
    bench = await serve()
    times = [t for t in range(int(MIDNIGHT) - 30 * DAY, int(MIDNIGHT), EVERY) if not 19 < (MIDNIGHT - t) / DAY < 20]
    bench.record([(t, {"plate": 95.0 if t == SPIKE else 80.0}) for t in times], EVERY)
    page = await visit(bench.url, **options)
    await press(page, "30 d")
    chart = page.locator("#plots canvas").first
    await expect(chart).to_have_accessible_name(re.compile(r"Plate: 80.00 K to 95.00 K, with \d gap"))
    await chart.scroll_into_view_if_needed()
    return page, chart


async def test_a_month_keeps_a_one_sample_spike_and_zooms_by_mouse_and_keyboard(serve, visit):
    page, chart = await a_month(serve, visit)
    across, down = await chart.evaluate(HIGHEST_INK, 1)
    assert 0.65 < across < 0.70, "two thirds of the way along"
    assert down < 0.1, "it reaches the top of the chart"

    box = await chart.bounding_box()
    x, y = box["x"] + across * box["width"], box["y"] + 50
    await page.mouse.move(x - 15, y)
    await page.mouse.down()
    await page.mouse.move(x + 15, y)
    await page.mouse.up()
    await page.mouse.move(0, 0)
    stretch = page.locator("#chart-range")
    await expect(stretch).to_have_text(re.compile(r"21 Dec .* to 22 Dec "))
    await expect(chart).to_have_accessible_name("Plate: 80.00 K to 95.00 K")

    for _ in range(4):
        await page.keyboard.press("ArrowLeft")
    await expect(chart).to_have_accessible_name("Plate: 80.00 K to 80.00 K")
    await page.keyboard.press("End")
    await page.keyboard.press("+")
    await expect(stretch).to_contain_text("to now (15 d 0 h)")


@pytest.mark.acceptance
async def test_a_gap_in_the_record_is_not_drawn_over_and_a_pinch_zooms(serve, visit):
    page, chart = await a_month(serve, visit, viewport={"width": 390, "height": 800}, has_touch=True)
    box = await chart.bounding_box()
    left, width, y = box["x"] + 46, box["width"] - 52, box["y"] + 50
    gap = left + width * 10.5 / 30
    await page.touchscreen.tap(gap, y)
    await expect(page.locator(".legend b").first).to_have_text("–")

    touch = await page.context.new_cdp_session(page)
    for kind, apart in (("touchStart", 20), ("touchMove", 40), ("touchMove", 80)):
        fingers = [{"x": gap + side * apart, "y": y, "id": side + 1} for side in (-1, 1)]
        await touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    await touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    await expect(page.locator("#chart-range")).to_contain_text("(7 d 12 h)")
    await expect(chart).to_have_accessible_name("Plate: 80.00 K to 80.00 K, with 1 gap")


async def test_live_samples_carry_on_when_the_wall_clock_is_set_back(serve, visit):
    """A Pi has no clock battery, and the wall clock jumps by hours either way."""
    bench = await serve(ticking=True)
    page = await visit(bench.url)
    chart = page.locator("#plots canvas").first
    await expect(chart).to_have_accessible_name("Plate: 80.00 K to 80.00 K")
    bench.origin -= 5 * 3600
    bench.twin.inject("reads:plate=70 K")
    await expect(chart).to_have_accessible_name("Plate: 70.00 K to 70.00 K")
