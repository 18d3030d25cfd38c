"""What a user does in the workbench, and what the page then shows."""

import json

from playwright.sync_api import expect


def choose(page, product):
    page.get_by_role("radio", name=product).check()


def press(page, button):
    page.get_by_role("button", name=button, exact=True).click()


def field(page, name):
    return page.locator(f'[id="{name}"]')


def enter(page, name, text):
    box = field(page, name)
    box.fill(text)
    box.press("Enter")


def fill_in(page, prefix, typed):
    """Fills in the fields below `prefix`, tucked away or not, and asks for the price."""
    for name, text in typed.items():
        control = field(page, f"{prefix}.{name}")
        expect(control).to_be_attached()
        unfold(page)
        if control.evaluate("control => control.tagName") == "SELECT":
            control.select_option(text)
        else:
            control.fill(text)
    press(page, "Price")


def unfold(page):
    page.locator("#fields details").evaluate_all("all => all.forEach(d => { d.open = true; })")


def paste(box, text):
    box.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    box.page.evaluate("text => navigator.clipboard.writeText(text)", text)
    box.press("ControlOrMeta+v")


def sent(page):
    """The body in the curl command, which is what the page last sent."""
    return json.loads(page.locator("#curl").text_content().split("-d '")[1].removesuffix("'"))


def fault_at(page, name):
    return page.locator(f'[data-loc="{name}"] > .fault')


def priced(client, request):
    return client.post(f"/v1/price/{request['product']}", json=request).json()


def expect_price(page, answer):
    expect(page.locator("#price")).to_have_text(f"{answer['price']:.4f}")


def number(text):
    return float(text.replace("\N{MINUS SIGN}", "-").replace(",", "").removesuffix("%"))


def plotted(page, card):
    """The traces of each plot in a chart's card, once it is drawn."""
    expect(page.locator("#results")).to_have_attribute("aria-busy", "false")
    if (button := page.locator(card).get_by_role("button", name="Draw")).is_visible():
        button.click()
    expect(page.locator(card)).to_have_attribute("aria-busy", "false")
    return page.locator(f"{card} .plots > div").evaluate_all("plots => plots.map(p => p.data)")


def rules(page, card):
    """The named lines on a card's first plot: where each is, on which axis."""
    shapes = page.locator(f"{card} .plots > div").first.evaluate("plot => plot.layout.shapes")
    return {
        shape["label"]["text"]: ("x", shape["x0"]) if "yref" in shape else ("y", shape["y0"])
        for shape in shapes
        if "label" in shape
    }
