"""The pages and the redirect list, the same on every run."""

import random
from collections.abc import Iterator

INTERNAL = "http://cm.internal"
LINKS = [f"/articles/{number}/read-more" for number in range(240)]
IMAGES = [f"/-/media/photos/{number}.jpg" for number in range(120)]
REDIRECT_ROWS = 100_000

_HEAD = '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>Bench</title></head>'

_random = random.Random(0)
_WORDS = ["".join(_random.choices("etaoinshrdlu", k=2 + rank % 8)) for rank in range(1000)]
_WEIGHTS = [1 / rank for rank in range(1, len(_WORDS) + 1)]


def _prose(size: int) -> str:
    """Made-up words, which compress about as well as real text; one repeated line would vanish."""
    return " ".join(_random.choices(_WORDS, _WEIGHTS, k=size // 2))[:size]


def _page(size: int, markup: str = "") -> bytes:
    start, end = f"{_HEAD}<body>\n{markup}<p>", "</p></body></html>\n"
    return (start + _prose(size - len(start) - len(end)) + end).encode()


def _cards() -> Iterator[str]:
    for number, image in enumerate(IMAGES):
        # The first image must stay eager. Its class hides it from nginx's search for `<img src=`.
        hero = 'class="hero" ' if number == 0 else ""
        yield (
            f'<article class="card"><a href="{INTERNAL}{LINKS[2 * number]}">'
            f'<img {hero}src="{image}" alt="Photo {number}" width="640" height="360"></a>\n'
            f'<h2 class="card-title">{_prose(40)}</h2>\n'
            f'<div class="card-body"><p>{_prose(480)}</p>\n'
            f'<a class="more" href="{INTERNAL}{LINKS[2 * number + 1]}">More</a></div></article>\n'
        )


PAGES = {
    "/1k.html": _page(1024),
    "/20k.html": _page(20 * 1024),
    "/100k.html": _page(100 * 1024, "".join(_cards())),
}


def redirect(row: int) -> tuple[str, str]:
    return f"/old/section-{row % 100}/page-{row}", f"/new/page-{row}"


def redirects() -> Iterator[tuple[str, str]]:
    return map(redirect, range(REDIRECT_ROWS))
