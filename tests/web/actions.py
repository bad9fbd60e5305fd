"""What an operator does on the page, by the names that they see."""


async def press(page, name):
    await page.get_by_role("button", name=name, exact=True).click()


async def confirm(page, name, confirmation=None):
    await press(page, name)
    await press(page.get_by_role("dialog"), confirmation or name)


async def change(page, label, text):
    await page.locator("#adjust").click()
    field = page.get_by_role("dialog").get_by_label(label)
    if await field.evaluate("node => node.tagName") == "SELECT":
        await field.select_option(text)
    else:
        await field.fill(text)
    await press(page, "Apply")


async def fits_the_screen(page):
    return await page.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
