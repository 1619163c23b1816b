"""Draws ratios by size as SVG: a panel for each collective, a line for each set-up, both axes logarithmic."""
import math
from collections.abc import Iterator
from html import escape

from timing import format_size

Lines = dict[str, dict[int, float]]
"""Ratios by size, for each label."""

# Okabe and Ito's palette, which people with colour blindness can tell apart.
COLOURS = ["#0072b2", "#56b4e9", "#009e73", "#d55e00", "#e69f00", "#cc79a7", "#000000", "#999999"]
LEFT, WIDTH, LEGEND = 70, 440, 400
TOP, HEIGHT, BOTTOM = 45, 260, 45


def draw(panels: dict[str, Lines]) -> str:
    labels = list(dict.fromkeys(label for lines in panels.values() for label in lines))
    colours = {label: COLOURS[index % len(COLOURS)] for index, label in enumerate(labels)}
    step = TOP + HEIGHT + BOTTOM
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {LEFT + WIDTH + LEGEND} {step * len(panels)}" '
        'font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="white"/>',
    ]
    for index, (title, lines) in enumerate(panels.items()):
        parts += [f'<g transform="translate({LEFT} {index * step + TOP})">', *panel(title, lines, colours), "</g>"]
    return "\n".join([*parts, "</svg>", ""])


def panel(title: str, lines: Lines, colours: dict[str, str]) -> Iterator[str]:
    sizes = sorted({size for line in lines.values() for size in line})
    powers = [math.log2(ratio) for line in lines.values() for ratio in line.values()]
    lowest, highest = min(-1, math.floor(min(powers))), max(1, math.ceil(max(powers)))

    def x(size: int) -> float:
        return round(WIDTH * math.log2(size / sizes[0]) / (math.log2(sizes[-1] / sizes[0]) or 1), 1)

    def y(ratio: float) -> float:
        return round(HEIGHT * (highest - math.log2(ratio)) / (highest - lowest), 1)

    yield text(0, -20, f"{title}: Tutti's time over the peer's (below 1, Tutti is faster)")
    for power in range(lowest, highest + 1):
        level = y(2**power)
        yield f'<path d="M0 {level}h{WIDTH}" stroke="{"#333" if power == 0 else "#ddd"}"/>'
        yield text(-12, level + 4, str(2**power) if power >= 0 else f"1/{2**-power}", "end")
    for size in sizes:
        yield text(x(size), HEIGHT + 22, format_size(size), "middle")
    for index, (label, line) in enumerate(lines.items()):
        points = [(x(size), y(ratio)) for size, ratio in sorted(line.items())]
        path = " ".join(f"{left},{top}" for left, top in points)
        yield f'<polyline points="{path}" fill="none" stroke="{colours[label]}" stroke-width="2"/>'
        for left, top in [*points, (WIDTH + 30, 22 * index + 6)]:
            yield f'<circle cx="{left}" cy="{top}" r="4" fill="{colours[label]}"/>'
        yield text(WIDTH + 42, 22 * index + 10, label)


def text(x: float, y: float, words: str, anchor: str = "start") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(words)}</text>'
