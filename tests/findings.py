"""Made-up indications on a real scan's summary, so that the review is tested by itself."""

import math
from dataclasses import replace

from acquire.config.load import with_settings
from acquire.evaluate.indications import Indication
from acquire.review.review import review_summary
from acquire.review.shapes import circle


def disc(x_mm, y_mm, diameter_mm, **others):
    radius_mm, area_mm2 = diameter_mm / 2, math.pi * diameter_mm**2 / 4
    figures = {
        "x_mm": x_mm,
        "y_mm": y_mm,
        "area_mm2": area_mm2,
        "apparent_area_mm2": area_mm2,
        "length_mm": diameter_mm,
        "width_mm": diameter_mm,
        "edge_distance_mm": 10.0,
        "bounds_mm": (x_mm - radius_mm, y_mm - radius_mm, x_mm + radius_mm, y_mm + radius_mm),
        "outline_mm": circle(x_mm, y_mm, diameter_mm),
        "kind": "early_echo",
        "depth_share": 0.5,
        "sized": True,
        "lost_back_wall_mm2": 0.0,
        "worst_b": None,
        "worst_c": None,
        "step_mm": 1.0,
    }
    return Indication(**figures | others)


def showing(summary, *indications, settings=None, **changes):
    config = with_settings(summary.config, settings or {})
    return replace(summary, indications=list(indications), config=config, **changes)


def reviewed(summary, *indications, marks=(), **limits):
    settings = {f"acceptance.{name}": value for name, value in limits.items()}
    return review_summary(showing(summary, *indications, settings=settings), list(marks))


def with_verdict(summary, verdict, area_mm):
    points, (x0, y0, x1, y1) = summary.points.copy(), area_mm
    x_mm, y_mm = points["x_mm"], points["y_mm"]
    points["verdict"][(x_mm >= x0) & (x_mm <= x1) & (y_mm >= y0) & (y_mm <= y1)] = verdict
    return replace(summary, points=points)
