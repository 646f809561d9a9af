"""A report is one file with no script, made of sections. The template escapes all text."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import resources
from typing import Any

from siren_genomics.evaluation.report import style

Summary = dict[str, Any]
_STAGES = 10  # the longest are drawn


@dataclass(frozen=True)
class Figure:
    image: str
    title: str
    note: str = ""
    wide: bool = False


@dataclass(frozen=True)
class Link:
    text: str
    target: str  # a path below the report's folder


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    labels: int = 1  # the first columns, which hold text


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    facts: dict[str, object] = field(default_factory=dict)
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()


def render(summary: Summary, sections: list[Section]) -> bytes:
    """Return the page, which ends with the job's times."""
    import jinja2  # only the driver needs it

    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    environment.filters["shown"] = shown
    source = (resources.files(__package__) / "page.html").read_text("utf-8")
    template = environment.from_string(source)
    page = template.render(summary=summary, sections=[*sections, _times(summary)])
    return page.encode(errors="replace")


def shown(value: object) -> str:
    """Return a table's cell as text."""
    if isinstance(value, float):
        return f"{value:.4f}"
    if isinstance(value, int):
        return f"{value:,}"
    return "" if value is None else str(value)


def percent(part: float | None, whole: float | None, digits: int = 1) -> str | None:
    return f"{100 * part / whole:.{digits}f}%" if part is not None and whole else None


def bars(values: dict[str, float], label: str, form: str = "{:,.0f}") -> str:
    """Return an image of named, horizontal bars."""
    names = [style.shortened(name) for name in values]
    lengths = list(values.values())
    with style.figure(height=max(2.9, 0.28 * len(values))) as axes:
        drawn = axes.barh(range(len(values)), lengths, tick_label=names)
        axes.bar_label(drawn, [form.format(length) for length in lengths], padding=3)
        axes.set(xlabel=label, xticks=[], xmargin=0.25)
        axes.spines["bottom"].set_visible(False)
        axes.grid(False)
        axes.invert_yaxis()
        return style.as_image(axes)


def _times(summary: Summary) -> Section:
    seconds = {name: value for name, value in summary["seconds"].items() if name != "total"}
    longest = sorted(seconds, key=seconds.__getitem__, reverse=True)[:_STAGES]
    note = f"The longest stages, in their order, of {summary['seconds']['total']:,.1f} s in all."
    if summary["tasks_finished_before"]:
        note += f" An earlier run had finished {summary['tasks_finished_before']:,} tasks."
    image = bars({name: seconds[name] for name in seconds if name in longest}, "seconds", "{:,.1f}")
    return Section("Time", figures=[Figure(image, "Time per stage", note)])
