import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from osrc_fem.geometry import Cylinder, Ellipsoid, Sphere, Superquadric, Surface, from_state
from osrc_fem.support.errors import InputError

TURN = Rotation.from_rotvec([0.3, -1.1, 0.7])
SHAPES = [
    Sphere(2),
    Ellipsoid((7, 1, 1)),
    Ellipsoid((1.5, 1, 0.8)),
    Ellipsoid((1, 1, 0.1)),
    Superquadric((1, 1, 1), (2, 2, 4)),
    Superquadric((1, 1, 1), (3, 3, 3)),
    Superquadric((1, 2, 1), (1, 2, 6)),
    Cylinder(1, 7),
    Cylinder(1, 0.2),
]
each_shape = pytest.mark.parametrize("shape", SHAPES, ids=repr)


def edge_lengths(surface):
    corners = surface.vertices[surface.triangles]
    return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1)


def level(shape, points):
    """1 on the surface, from the defining formula."""
    x = (points - shape.center) @ np.array(shape.rotation)
    if isinstance(shape, Cylinder):
        radial = np.hypot(x[..., 1], x[..., 2]) / shape.radius
        return np.maximum(2 * np.abs(x[..., 0]) / shape.length, radial)
    axes = shape.radius if isinstance(shape, Sphere) else shape.semi_axes
    return (np.abs(x / axes) ** getattr(shape, "powers", 2)).sum(axis=-1)


@each_shape
@pytest.mark.parametrize("count", [12, 13, 21, 37, 150, 2000])
def test_meshes_are_closed_outward_and_of_the_wanted_count(shape, count):
    mesh = shape.mesh(vertices=count)
    assert abs(len(mesh.vertices) - count) <= (0 if isinstance(shape, Sphere) else 0.05 * count)
    np.testing.assert_array_equal(Surface(mesh.vertices, mesh.triangles).triangles, mesh.triangles)


@each_shape
def test_meshes_are_uniform_and_well_shaped(shape):
    lengths = edge_lengths(shape.mesh(size=0.12))
    assert lengths.mean() == pytest.approx(0.12, rel=0.05)
    assert 0.45 < lengths.min() / 0.12 < lengths.max() / 0.12 < 1.6
    a, b, c = np.sort(lengths, axis=1).T
    assert np.degrees(np.arccos((b**2 + c**2 - a**2) / (2 * b * c))).min() > 28


@each_shape
def test_patches_lie_on_the_moved_shape_and_are_watertight(shape, seam_width):
    mesh = shape.mesh(vertices=80).rotated(TURN).scaled(3).translated((1, 2, 3))
    assert mesh.shape == shape.rotated(TURN).scaled(3).translated((1, 2, 3))
    np.testing.assert_allclose(level(mesh.shape, mesh.patches(5).nodes), 1, atol=1e-12)
    assert seam_width(mesh) < 1e-12
    moved = 3 * TURN.apply(shape.mesh(vertices=80).vertices.copy()) + (1, 2, 3)
    np.testing.assert_allclose(mesh.shape.mesh(vertices=80).vertices, moved, atol=1e-12)


@each_shape
def test_patches_have_the_area_and_volume_of_the_formulas(shape):
    samples = shape.mesh(vertices=400).patches(6).samples(12)
    heights = (samples.points * samples.normals).sum(axis=-1)
    assert samples.weights.sum() == pytest.approx(shape.area, rel=1e-5)
    assert (heights * samples.weights).sum() / 3 == pytest.approx(shape.volume, rel=1e-5)


@pytest.mark.parametrize("aspect", [7, 12, 20, 100])
@pytest.mark.parametrize("count", [60, 180, 400])
def test_coarse_patches_on_slender_bodies_do_not_fold(aspect, count):
    samples = Ellipsoid((aspect, 1, 1)).mesh(count).patches(7).samples(8)
    assert (samples.points * samples.normals / (aspect**2, 1, 1)).sum(axis=-1).min() > 0


def test_interpolation_converges_spectrally_on_twenty_triangles():
    mesh = Sphere().mesh(vertices=12)
    radii = (np.linalg.norm(mesh.patches(q).samples(12).points, axis=-1) for q in (3, 5, 7))
    errors = [np.abs(radius - 1).max() for radius in radii]
    assert errors[0] > 5 * errors[1] > 25 * errors[2]


@each_shape
def test_contains_and_bounding_sphere(shape):
    shape = shape.rotated(TURN).translated((5, 0, 0))
    on = shape.mesh(500).vertices
    center, radius = shape.bounding_sphere
    assert not shape.contains(on).any()
    assert shape.contains(center + (1 - 1e-7) * (on - center)).all()
    assert shape.contains(center)
    assert 0.97 * radius < np.linalg.norm(on - center, axis=1).max() <= radius * (1 + 1e-12)


@each_shape
def test_storing_and_pickling_lose_nothing(shape):
    shape = shape.rotated(TURN, about=(1, 0, 0))
    assert from_state(shape.to_state()) == pickle.loads(pickle.dumps(shape)) == shape
    mesh = shape.mesh(40)
    for copy in from_state(mesh.to_state()), pickle.loads(pickle.dumps(mesh)):
        np.testing.assert_array_equal(copy.patches(3).nodes, mesh.patches(3).nodes)
        assert copy.shape == shape
    assert len(repr(mesh)) < 220


def test_motions_act_about_a_point():
    quarter = Rotation.from_euler("z", 90, degrees=True)
    sphere = Sphere(1, (2, 0, 0))
    assert sphere.rotated(quarter).center == pytest.approx((0, 2, 0))
    assert sphere.rotated(quarter.as_matrix(), about=(1, 0, 0)).center == pytest.approx((1, 1, 0))
    assert sphere.scaled(2, about=sphere.center) == Sphere(2, (2, 0, 0))
    assert Cylinder(1, 8).rotated(quarter).contains([[0, 3, 0], [3, 0, 0]]).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Sphere(-1), "radius"),
        (lambda: Sphere(1, (0, 0)), "center"),
        (lambda: Ellipsoid((1, 0, 1)), "semi_axes"),
        (lambda: Superquadric((1, 1, 1), (2, 2, 0.5)), "at least 1"),
        (lambda: Cylinder(1, np.nan), "finite"),
        (lambda: Sphere().mesh(), "either"),
        (lambda: Sphere().mesh(vertices=100, size=1), "either"),
        (lambda: Sphere().mesh(vertices=5), "at least 12"),
        (lambda: Sphere().mesh(vertices=10**12), "memory"),
        (lambda: Sphere().mesh(size=1e-200), "memory"),
        (lambda: Sphere().rotated(np.diag([1, 1, -1])), "mirrors"),
        (lambda: Sphere().rotated([0, 0, 90]), "3x3"),
        (lambda: Sphere().scaled(0), "scale"),
        (lambda: from_state({"kind": np.array(99)}), "damaged"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
