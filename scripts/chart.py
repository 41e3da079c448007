#!/usr/bin/env python3
"""Draw the table that compare.py prints: `scripts/chart.py < docs/peers.tsv > docs/peers.svg`.

The summary figures go to standard error.
"""

import csv
import html
import math
import sys
from statistics import geometric_mean

LEFT, TOP, WIDTH, ROW = 150, 56, 600, 20
TICKS = (1, 2, 5, 10, 20, 50, 100, 200, 500)
SERIES = (("two_stream", "two threads", "#a9c7e8"), ("one_stream", "one thread", "#1f5fa8"))

Row = dict[str, str]


def ratios(rows: list[Row], slower: str, faster: str) -> list[float]:
    return [float(row[slower]) / float(row[faster]) for row in rows if row[slower] and row[faster]]


def x_of(ratio: float) -> float:
    return LEFT + WIDTH * math.log(min(max(ratio, 1), TICKS[-1])) / math.log(TICKS[-1])


def text(x: float, y: float, content: str, anchor: str = "start") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{html.escape(content)}</text>'


def bar(x: float, y: float, width: float, colour: str) -> str:
    return f'<rect x="{x:.0f}" y="{y:.0f}" width="{width:.0f}" height="{ROW - 6}" fill="{colour}"/>'


def draw(rows: list[Row]) -> list[str]:
    bottom = TOP + ROW * len(rows)
    size = f'width="{LEFT + WIDTH + 40}" height="{bottom + 28}"'
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">']
    parts += [f'<rect {size} fill="#fff"/>', text(LEFT, 18, "Counting: RapidFlow's stream time over motifwatch's")]
    for tick in TICKS:
        parts.append(f'<path d="M{x_of(tick):.0f} {TOP - 4}V{bottom}" stroke="#ddd"/>')
        parts.append(text(x_of(tick), bottom + 16, f"{tick}x", "middle"))
    for at, (key, name, colour) in enumerate(SERIES):
        each = ratios(rows, "rapidflow_stream", key)
        x = LEFT + 280 * (len(SERIES) - 1 - at)
        parts += [bar(x, 28, 14, colour), text(x + 20, 39, f"{name}: geometric mean {geometric_mean(each):.1f}x")]
        parts += [bar(LEFT, TOP + ROW * line, x_of(ratio) - LEFT, colour) for line, ratio in enumerate(each)]
    parts += [text(LEFT - 8, TOP + ROW * line + 11, row["query"], "end") for line, row in enumerate(rows)]
    return [*parts, "</svg>"]


def main() -> None:
    rows = list(csv.DictReader(sys.stdin, delimiter="\t"))
    rows.sort(key=lambda row: float(row["one_stream"]) / float(row["rapidflow_stream"]))
    print("\n".join(draw(rows)))
    for slower, faster in (
        ("rapidflow_stream", "one_stream"),
        ("rapidflow_whole", "one_whole"),
        ("one_stream", "two_stream"),
        ("symbi_stream", "listing_whole"),
    ):
        if each := ratios(rows, slower, faster):
            spread = f"from {min(each):.2f}x to {max(each):.2f}x"
            print(f"{slower} / {faster}: {geometric_mean(each):.2f}x, {spread}", file=sys.stderr)


if __name__ == "__main__":
    main()
