"""Check a rewritten page by what it means, since no two rewriters give the same bytes."""

from html.parser import HTMLParser

import content
from errors import expect

_NOT_SHOWN = {"script", "style", "noscript"}


def check_rewritten(body: bytes, original: bytes, host: str) -> None:
    page = _Page(body)
    expect("number of links", len(page.links), len(content.LINKS))
    for link, path in zip(page.links, content.LINKS, strict=True):
        expect("link", link, f"http://{host}{path}")

    expect("number of images", len(page.images), len(content.IMAGES))
    first, *others = page.images
    expect("src of the first image", first.get("src"), content.IMAGES[0])
    expect("data-src of the first image", first.get("data-src"), None)
    for image, path in zip(others, content.IMAGES[1:], strict=True):
        expect("data-src", image.get("data-src"), path)
        expect(f"{path} is still in src", image.get("src") == path, False)
        expect(f"{path} has the class lazy", "lazy" in image.get("class", "").split(), True)

    expect("number of loader scripts", page.scripts, 1)
    expect("the text is unchanged", page.text.split() == _Page(original).text.split(), True)


class _Page(HTMLParser):
    def __init__(self, body: bytes) -> None:
        super().__init__()
        self.links: list[str | None] = []
        self.images: list[dict[str, str]] = []
        self.scripts = 0
        self.text = ""
        self._hidden = 0
        self.feed(body.decode(errors="replace"))
        self.close()

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        attributes = {name: value or "" for name, value in attrs}
        if tag == "script":
            self.scripts += 1
        if tag in _NOT_SHOWN:
            self._hidden += 1
        elif tag == "a":
            self.links.append(attributes.get("href"))
        elif tag == "img" and not self._hidden:
            self.images.append(attributes)

    def handle_endtag(self, tag: str) -> None:
        if tag in _NOT_SHOWN:
            self._hidden -= 1

    def handle_data(self, data: str) -> None:
        if not self._hidden:
            self.text += data
