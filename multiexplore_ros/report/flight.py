"""A flight as one HTML file that needs no network."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from multiexplore_ros.core.parameters import _FAITHFUL
from multiexplore_ros.formats.flight_log import Flight
from multiexplore_ros.formats.run_types import Event
from multiexplore_ros.report import story
from multiexplore_ros.report.charts import chart_data, margins
from multiexplore_ros.report.page import render, write_page
from multiexplore_ros.report.replay import replay_data

REPORT = "report.html"
MAX_EVENTS = 3000
_FAILED_STATES = ("missed", "rejected", "expired", "lost")
_FIGURES = (
    ("Coverage", "coverage", "{:.1%}"),
    ("Least λ2", "min_lambda2", "{:.3g}"),
    ("Mean λ2", "mean_lambda2", "{:.3g}"),
    ("Least separation", "min_separation", "{:.2f} m"),
    ("Least clearance", "min_clearance", "{:.2f} m"),
    ("Least link margin", "min_link_margin", "{:.2f} m"),
    ("Top speed", "max_speed", "{:.2f} m/s"),
    ("Mean tracking error", "mean_tracking_error", "{:.3f} m"),
)


class _Row(NamedTuple):
    time: float
    robot: str
    kind: str
    text: str
    alarming: bool


def write_flight_report(flight: Flight, folder: Path) -> Path:
    """Write `folder`/report.html."""
    codes, sampled = story.role_codes(flight), len(flight.t) > 0
    rows = _event_rows(flight.events)
    html = render(
        "flight.html",
        title=flight.scenario.name,
        source=story.source_of(flight),
        verdict=story.verdict_of(flight),
        key_figures=_key_figures(flight),
        data=replay_data(flight, codes) | chart_data(flight, codes) if sampled else None,
        margins=margins(flight) if sampled else [],
        events=rows,
        events_left_out=len(flight.events) - len(rows),
    )
    return write_page(folder / REPORT, html)


def _key_figures(flight: Flight) -> list[tuple[str, str]]:
    statistics = flight.summary["statistics"] if flight.summary else {}
    parameters = flight.scenario.parameters
    return [
        ("Robots", str(len(flight.names))),
        ("Policy", parameters.policy),
        *([] if parameters.guard and parameters.policy != _FAITHFUL else [("Guard", "off")]),
        *[
            (name, form.format(statistics[key]))
            for name, key, form in _FIGURES
            if statistics.get(key) is not None
        ],
    ]


def _event_rows(events: list[Event]) -> list[_Row]:
    """In order of time. Of too many, the routine ones are left out first."""
    rows = [_Row(e.t, e.robot, e.kind, e.text, _is_alarming(e)) for e in events]
    ranked = sorted(
        range(len(rows)), key=lambda k: (not rows[k].alarming, rows[k].kind in ("role", "target"))
    )
    return [rows[k] for k in sorted(ranked[:MAX_EVENTS])]


def _is_alarming(event: Event) -> bool:
    return event.kind in ("violation", "fault") or (event.data or {}).get("state") in _FAILED_STATES
