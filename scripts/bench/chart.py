"""Draws the headline ratios as an SVG bar chart."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple


class Headline(NamedTuple):
    label: str
    ratio: float
    """Mayfly's figure over the better peer's."""
    more_is_better: bool


WIDTH, LABEL_WIDTH, BAR_WIDTH, ROW_HEIGHT = 760, 330, 370, 24
INK, AHEAD, BEHIND = "#24292f", "#2a7f62", "#b4432f"


def _text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" fill="{INK}" {style}>{escape(words)}</text>'


def _panel(title: str, headlines: Sequence[Headline], top: int) -> list[str]:
    """Bars from zero, with a line where the better peer stands."""
    unit = BAR_WIDTH / max(1, *(headline.ratio for headline in headlines))
    shapes = [_text(16, top, title, 'font-weight="bold"')]
    for number, (label, ratio, more_is_better) in enumerate(headlines, start=1):
        y = top + number * ROW_HEIGHT
        colour = AHEAD if (ratio >= 1) == more_is_better else BEHIND
        shapes += [
            _text(LABEL_WIDTH - 8, y, label, 'text-anchor="end"'),
            f'<rect x="{LABEL_WIDTH}" y="{y - 13}" width="{ratio * unit:.0f}" height="16" '
            f'fill="{colour}"/>',
            _text(LABEL_WIDTH + max(ratio, 1) * unit + 6, y, f"{ratio:.2f}"),
        ]
    x, bottom = LABEL_WIDTH + unit, top + len(headlines) * ROW_HEIGHT + 8
    shapes += [
        f'<path d="M{x:.0f} {top + 6}V{bottom}" stroke="{INK}" stroke-dasharray="3 3"/>',
        _text(x, bottom + 13, "the better peer", 'text-anchor="middle" font-size="11"'),
    ]
    return shapes


def draw(headlines: Sequence[Headline]) -> str:
    shapes = [_text(16, 26, "Mayfly over the better of Redis 8.2 and Valkey 9.1", 'font-size="16"')]
    top = 60
    for title, more in (("Throughput: more is better", True), ("Cost: less is better", False)):
        if chosen := [headline for headline in headlines if headline.more_is_better == more]:
            shapes += _panel(title, chosen, top)
            top += (len(chosen) + 2) * ROW_HEIGHT
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{top - 12}" '
            'font-family="sans-serif" font-size="13">',
            '<rect width="100%" height="100%" fill="white"/>',
            *shapes,
            "</svg>\n",
        ]
    )
