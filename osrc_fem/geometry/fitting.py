"""The coarsest triangles that meet a limit on their size and on the turning of their normals."""

from functools import lru_cache

import numpy as np

from osrc_fem.geometry import cleaning, measures, meshing
from osrc_fem.geometry.bisection import halve
from osrc_fem.geometry.charts import SIDE_MIDDLES, Chart, ExactChart, PolynomialChart
from osrc_fem.geometry.forms import Ball, Form
from osrc_fem.geometry.shapes import Shape
from osrc_fem.geometry.triangle import lattice
from osrc_fem.geometry.vectors import area_vectors, length, read_only
from osrc_fem.support.arrays import Array

# Longest edges of a near-uniform mesh over its mean edge: in a typical triangle, and overall.
_TYPICAL_EDGE = 1.12
_LONGEST_EDGE = 1.3
# Halving leaves edges between half the limit and the limit, so the limit lies above `size`.
_SLACK = 1.25
# Normals that still turn after so many halvings belong to a crease.
_TURN_ROUNDS = 10
_REMEDY = "Check that the wavenumber and the geometry use the same unit of length."
_PROBES = np.concatenate([lattice(1), SIDE_MIDDLES])


def _turns(chart: Chart) -> tuple[Array, Array]:
    """The greatest angle between normals within each triangle (m,), and along its sides (m, 3)."""
    normals = measures.sampled_normals(chart, _PROBES)
    cosines = np.clip(normals @ normals.transpose(0, 2, 1), -1, 1)
    start, middle, end = [0, 1, 2], [3, 4, 5], [1, 2, 0]
    along = np.arccos(cosines[:, start, middle]) + np.arccos(cosines[:, middle, end])
    return np.arccos(cosines.min(axis=(1, 2))), along


def _halved_once(chart: Chart, size: float, max_turn: float | None) -> Chart | None:
    """The chart with its offending edges halved, or None if there are none."""
    excess = chart.edge_lengths() / size
    halved = excess > 1
    if max_turn is not None and chart.degree != 1:
        within, along = _turns(chart)
        turning = np.flatnonzero((within > max_turn) & ~measures.slivers(chart.corners()))
        relative = excess / excess.max(axis=1, keepdims=True)
        halved[turning, np.hypot(relative, along / max_turn)[turning].argmax(axis=1)] = True
    return chart.refined(halve(chart, halved, excess)) if halved.any() else None


def _halved_until_fit(chart: Chart, size: float, max_turn: float) -> Chart:
    rounds = 0
    while finer := _halved_once(chart, size, max_turn if rounds < _TURN_ROUNDS else None):
        meshing.require_room(len(finer.vertex_offsets), _REMEDY)
        chart = cleaning.flipped(finer) if isinstance(finer, PolynomialChart) else finer
        rounds += 1
    return chart


def fit_facets(chart: PolynomialChart, size: float, max_turn: float) -> Chart:
    """Halve and flip the edges of a given mesh."""
    meshing.require_room(
        float(length(area_vectors(chart.corners())).sum()) * 2 / size / size, _REMEDY
    )
    return _halved_until_fit(cleaning.improved(chart), _SLACK * size, max_turn)


def fit_shape(shape: Shape, size: float, max_turn: float) -> ExactChart:
    """Mesh an exact shape afresh."""
    form = shape.form.canonical()
    size = float(f"{size / max(shape.form.half_widths):.10g}")
    count = meshing.vertex_count(form, size / _TYPICAL_EDGE)
    meshing.require_room(count, _REMEDY)
    if isinstance(form, Ball) and form.is_sphere:
        return shape.chart(*_fit_sphere(form, round(count), max_turn))
    return shape.chart(*_fit_form(form, size, max_turn))


def _unplaced(form: Form, count: float, bend: float = 0.0) -> ExactChart:
    meshing.require_room(count, _REMEDY)
    unit, triangles = meshing.unit_mesh(form, round(count), bend)
    return ExactChart(triangles, unit, form, np.eye(3), np.zeros(3))


@lru_cache(maxsize=256)
def _sphere_count(form: Ball, max_turn: float) -> int:
    """About the fewest vertices at which no edge spans more than `max_turn`."""
    count = round(meshing.vertex_count(form, max_turn / _TYPICAL_EDGE))
    while not _spans_at_most(_unplaced(form, count), max_turn):
        count += 1 + count // 40
    return count


def _spans_at_most(sphere: ExactChart, angle: float) -> bool:
    return bool(2 * np.arcsin(sphere.edge_lengths().max() / 2) <= angle)


def _fit_sphere(form: Ball, count: int, max_turn: float) -> tuple[Array, Array]:
    """On a sphere the turn is the arc of an edge, so a uniform mesh is the best one."""
    count = max(count, _sphere_count(form, max_turn))
    while not _spans_at_most(chart := _unplaced(form, count), max_turn):
        count += 1 + count // 40
    return chart.unit, chart.triangles


@lru_cache(maxsize=64)
def _fit_form(form: Form, size: float, max_turn: float) -> tuple[Array, Array]:
    """Grade the mesh by the turning of the normal, and halve what then still offends."""
    # A longer bend would stretch the triangles of a slender body beyond about 1 : 3.
    bend = min(size / max_turn, 2 * float(np.median(form.half_widths)))
    size = min(size, bend * max_turn)
    count = meshing.vertex_count(form, size, bend)
    # The metric adds length and turn, but they are limited one by one: a trial mesh shows the gap.
    trial = _unplaced(form, count, bend)
    excess = np.maximum(
        trial.edge_lengths().max(axis=1) / size,
        _turns(trial)[0] / max_turn * _LONGEST_EDGE / _TYPICAL_EDGE,
    )
    count = max(2 + (count - 2) * float(np.quantile(excess, 0.6)) ** 2, meshing.FEWEST_VERTICES)
    chart = _halved_until_fit(_unplaced(form, count, bend), _LONGEST_EDGE * size, max_turn)
    assert isinstance(chart, ExactChart)
    return read_only(chart.unit), read_only(chart.triangles)
