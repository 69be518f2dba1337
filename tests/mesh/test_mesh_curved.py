"""The annulus and the cylinder."""

from mpi4py import MPI

import numpy as np
import pytest
from mesh_files import cell_points, counts, facet_points, gmsh_session, project

import rmm_dolfinx as rmm
from rmm_dolfinx._mesh.domain import body_of
from rmm_dolfinx._support.compat import geometry_dofmap


def radii(points):
    return np.hypot(points[..., 0], points[..., 1])


@pytest.mark.parametrize(("cell_type", "unit"), [("triangle", 1e-6), ("quadrilateral", 1e6)])
def test_annulus(cell_type, unit):
    domain = rmm.annulus(np.array([2, 10, 25]) * unit, 410, cell_type=cell_type)
    assert domain.cell_type == cell_type
    assert domain.num_cells == pytest.approx(410, rel=0.1)
    # With straight sides the area would be short by 1e-2.
    assert domain.volume / unit**2 == pytest.approx(np.pi * (25**2 - 2**2), rel=1e-4)
    assert np.allclose(radii(facet_points(domain, "inner")) / unit, 2, rtol=1e-12)
    assert np.allclose(radii(facet_points(domain, "outer")) / unit, 25, rtol=1e-12)
    assert len(facet_points(domain, None)) == counts(domain)["inner", 1] + counts(domain)["outer", 1]
    for ring, (inner, outer) in {"ring1": (2, 10), "ring2": (10, 25)}.items():
        r = radii(cell_points(domain, ring)) / unit
        assert (r.min(), r.max()) == pytest.approx((inner, outer), rel=1e-12)
        # Sizes in proportion to r give each ring cells in proportion to ln(outer / inner).
        assert len(r) / domain.num_cells == pytest.approx(np.log(outer / inner) / np.log(12.5), rel=0.15)
    # A straight side on the interface would have its middle node inside the circle.
    nodes = domain.mesh.geometry.x[geometry_dofmap(domain.mesh)[domain.cells("ring2")]]
    assert np.all(radii(nodes) / unit > 10 * (1 - 1e-12))
    assert [
        project(circle, [[0, unit]])[0, 1] / unit for circle in body_of(domain).surfaces
    ] == pytest.approx([2, 10, 25])


@pytest.mark.serial
def test_thin_ring():
    with pytest.warns(rmm.RmmWarning, match="does not allow about 20"):
        domain = rmm.annulus((1, 1.002), 20)
    assert domain.volume == pytest.approx(np.pi * (1.002**2 - 1), rel=1e-6)


def test_annulus_is_independent_of_ranks_and_of_a_gmsh_session():
    def ordered(domain):
        return sorted(cell.tolist() for cell in cell_points(domain))

    shared = rmm.annulus((1, 3), 100)
    with gmsh_session(RecombineAll=1, MeshSizeFactor=0.3) as gmsh:
        gmsh.model.add("mine")
        gmsh.model.geo.addPoint(1, 2, 3)
        gmsh.model.geo.synchronize()
        alone = rmm.annulus((1, 3), 100, comm=MPI.COMM_SELF)
        assert (gmsh.model.getCurrent(), gmsh.model.getEntities()) == ("mine", [(0, 1)])
        assert gmsh.option.getNumber("Mesh.MeshSizeFactor") == 0.3
    assert ordered(shared) == ordered(alone)


@pytest.mark.parametrize("cell_type", ["tetrahedron", "hexahedron"])
def test_cylinder(cell_type):
    domain = rmm.cylinder(2e-3, 5e-3, 50, cell_type=cell_type)
    assert domain.cell_type == cell_type
    assert domain.num_cells == pytest.approx(50, rel=0.25)
    # Eight parabolas for a circle miss 7.8e-4 of its area; eight chords would miss 0.1.
    assert domain.volume / 20e-9 == pytest.approx(np.pi, rel=1e-3)
    for point in [(0, 0, 0), (2e-3, 0, 0), (0, 0, 5e-3)]:
        assert MPI.COMM_WORLD.allreduce(len(body_of(domain).vertex(point))) >= 1
    assert np.all(facet_points(domain, "back")[..., 2] == 0)
    assert np.allclose(facet_points(domain, "front")[..., 2] / 5e-3, 1)
    assert np.allclose(radii(facet_points(domain, "side")) / 2e-3, 1)
    assert np.array_equal(domain.facets(["back", "front", "side"]), domain.facets())
    assert np.allclose(project(body_of(domain).surfaces[0], [[1, 0, 3e-3]]) * 1e3, [[2, 0, 3]])
    longer = domain.repeat((1, 1, 2))
    assert counts(longer)["side", 2] == 2 * counts(domain)["side", 2]
    assert np.array_equal(longer.facets(["back", "front", "side"]), longer.facets())
    assert len(body_of(longer).surfaces) == 1


@pytest.mark.parametrize(
    ("shape", "arguments", "message"),
    [
        (rmm.annulus, ((0, 1), 100), "radii must be positive"),
        (rmm.annulus, ((2, 1), 100), "must increase"),
        (rmm.annulus, ((1,), 100), "from 2 to 101 values"),
        (rmm.annulus, ((1, 1 + 1e-9), 100), "of its radius wide"),
        (rmm.annulus, ((1, 2), 10**9), "the limit is 2,000,000"),
        (rmm.cylinder, (1, -1, 100), "length must be positive"),
        (rmm.cylinder, (1, 1, 0), "at least 1"),
    ],
)
def test_bad_arguments(shape, arguments, message):
    with pytest.raises(rmm.InputError, match=message):
        shape(*arguments)
