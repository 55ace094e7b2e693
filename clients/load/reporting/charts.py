"""Line charts in SVG. Their colours are classes of the page's stylesheet."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import ceil, floor, log10
from typing import Final, Literal, NamedTuple
from xml.etree.ElementTree import Element

from .markup import tag
from .text import format_number

_WIDTH: Final = 520
_HEIGHT: Final = 280
_LEFT: Final = 62
_RIGHT: Final = _WIDTH - 22
_TOP: Final = 12
_BOTTOM: Final = _HEIGHT - 44
_MAX_TICKS: Final = 8
_MIN_LOG_VALUE: Final = 0.001


class Dot(NamedTuple):
    x: float
    y: float
    tooltip: str = ""
    """A dot with a tooltip is drawn as a marker."""
    is_hollow: bool = False


@dataclass(frozen=True)
class Line:
    """Lines with the same name share a legend entry."""

    name: str
    colour: int | Literal["guide"]
    dots: Sequence[Dot]
    is_dashed: bool = False


class Band(NamedTuple):
    name: str
    start: float
    end: float


@dataclass(frozen=True)
class Axis:
    title: str
    ticks: dict[float, str]
    """The axis spans the first tick to the last."""
    is_logarithmic: bool = False

    def to_fraction(self, value: float) -> float:
        low, high = min(self.ticks), max(self.ticks)
        if self.is_logarithmic:
            return log10(max(value, low) / low) / log10(high / low)
        return (value - low) / (high - low)


Scale = Callable[[Sequence[float]], Axis]
"""Builds an axis that covers the given values."""


def build_linear_scale(title: str) -> Scale:
    def build_axis(values: Sequence[float]) -> Axis:
        maximum = max(*values, 0.1)
        power = 10.0 ** floor(log10(maximum / _MAX_TICKS))
        step = next(power * factor for factor in (1, 2, 5, 10, 20) if maximum / (power * factor) <= _MAX_TICKS - 2)
        return Axis(title, {n * step: format_number(n * step) for n in range(ceil(maximum / step) + 1)})

    return build_axis


def build_log_scale(title: str) -> Scale:
    def build_axis(values: Sequence[float]) -> Axis:
        low, high = max(min(values), _MIN_LOG_VALUE), max(*values, _MIN_LOG_VALUE)
        for factors in ((1, 2, 5), (1,)):
            powers = range(floor(log10(low)) - 1, ceil(log10(high)) + 2)
            marks = [factor * 10.0**power for power in powers for factor in factors]
            first, last = max(mark for mark in marks if mark <= low), min(mark for mark in marks if mark > high)
            ticks = {mark: format_number(mark) for mark in marks if first <= mark <= last}
            if len(ticks) <= _MAX_TICKS + 1:
                break
        return Axis(title, ticks, is_logarithmic=True)

    return build_axis


def build_percentile_axis(one_in: Sequence[float]) -> Axis:
    """Builds a percentile axis on which each further nine has the same width, as in HdrHistogram's plots."""
    nines = range(1, max(2, ceil(log10(max(one_in)))) + 1)
    ticks = {10.0**n: f"{100 - 100 / 10**n:.{max(0, n - 2)}f}" for n in nines}
    return Axis("percentile", {2: "50", **ticks}, is_logarithmic=True)


def render_chart(title: str, lines: Sequence[Line], across: Scale, up: Scale, bands: Sequence[Band] = ()) -> Element:
    lines = [line for line in lines if line.dots]
    dots = [dot for line in lines for dot in line.dots]
    if not dots:
        return tag("figure", tag("figcaption", title), tag("p", "There are too few samples to draw.", class_="muted"))
    area = _PlotArea(across([dot.x for dot in dots] + [band.end for band in bands]), up([dot.y for dot in dots]))
    shapes = [*area.render_bands(bands), *area.render_axes(), *map(area.render_line, lines)]
    keys = {line.name: tag("span", tag("i", class_=_get_css_classes(line)), line.name) for line in lines}
    svg = tag("svg", *shapes, viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label=title)
    return tag("figure", tag("figcaption", title), tag("div", *keys.values(), class_="legend"), svg)


def _get_css_classes(line: Line) -> str:
    return f"colour-{line.colour}{' dashed' * line.is_dashed}"


@dataclass(frozen=True)
class _PlotArea:
    across: Axis
    up: Axis

    def to_x(self, value: float) -> float:
        return _LEFT + (_RIGHT - _LEFT) * self.across.to_fraction(value)

    def to_y(self, value: float) -> float:
        return _BOTTOM - (_BOTTOM - _TOP) * self.up.to_fraction(value)

    def render_axes(self) -> Iterator[Element]:
        for value, label in self.across.ticks.items():
            yield tag("line", x1=self.to_x(value), x2=self.to_x(value), y1=_TOP, y2=_BOTTOM, class_="grid")
            yield tag("text", label, x=self.to_x(value), y=_BOTTOM + 17, text_anchor="middle")
        for value, label in self.up.ticks.items():
            yield tag("line", x1=_LEFT, x2=_RIGHT, y1=self.to_y(value), y2=self.to_y(value), class_="grid")
            yield tag("text", label, x=_LEFT - 7, y=self.to_y(value) + 4, text_anchor="end")
        yield tag("text", self.across.title, x=(_LEFT + _RIGHT) / 2, y=_HEIGHT - 6, text_anchor="middle")
        rotation = f"translate(11 {(_TOP + _BOTTOM) / 2}) rotate(-90)"
        yield tag("text", self.up.title, transform=rotation, text_anchor="middle")

    def render_bands(self, bands: Sequence[Band]) -> Iterator[Element]:
        for name, start, end in bands:
            width = self.to_x(end) - self.to_x(start)
            yield tag("rect", x=self.to_x(start), y=_TOP, width=width, height=_BOTTOM - _TOP, class_="band")
            yield tag("text", name, x=self.to_x(start) + 4, y=_TOP + 14)

    def render_line(self, line: Line) -> Element:
        points = " ".join(f"{self.to_x(dot.x):.1f},{self.to_y(dot.y):.1f}" for dot in line.dots)
        marks = [
            tag(
                "circle",
                tag("title", dot.tooltip),
                cx=self.to_x(dot.x),
                cy=self.to_y(dot.y),
                r=4,
                class_="hollow" * dot.is_hollow,
            )
            for dot in line.dots
            if dot.tooltip or len(line.dots) == 1
        ]
        return tag("g", tag("polyline", points=points), *marks, class_=_get_css_classes(line))
