"""What a person does on any page."""

from playwright.sync_api import expect

TAG = '<img src=x onerror="alert(1)">'


def press(page, name):
    page.get_by_role("button", name=name, exact=True).last.click()


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()


def drawn(page):
    expect(page.locator("[aria-busy], .loading, .chart:not([data-drawn])")).to_have_count(0)
    expect(page.get_by_role("alert")).to_have_count(0)
    expect(page.locator("img[src=x], main b, .chart a")).to_have_count(0)


def every_tab(page):
    """Opens each tab by keyboard, and yields its name once it is drawn."""
    tabs = page.get_by_role("navigation", name="This auction")
    expect(tabs).to_contain_text("Overview")
    for name in tabs.get_by_role("link").all_inner_texts():
        tabs.get_by_role("link", name=name).press("Enter")
        expect(tabs.locator("[aria-current]")).to_have_text(name)
        drawn(page)
        yield name


def answer(page, name):
    page.get_by_role("dialog").get_by_role("button", name=name, exact=True).click()
    expect(page.get_by_role("dialog")).to_have_count(0)


def address(auction, rest="", client=None):
    """The page of an auction that is given by its API path, signed in as that client."""
    key = f"?key={client.headers['authorization'].removeprefix('Bearer ')}" if client else ""
    return f"#{auction.removeprefix('/v1')}{rest}{key}"


def type_in(page, values):
    for label, value in values.items():
        page.get_by_label(label, exact=True).fill(str(value))
