"""Unit cells from pictures and arrays."""

import io
import struct
import zlib

import numpy as np
import pytest
from mesh_files import cell_points, counts, facet_points, save
from PIL import Image

import rmm_dolfinx as rmm
from rmm_dolfinx._mesh.domain import body_of
from rmm_dolfinx._mesh.periodic.lattice import fitted_lattice

pytestmark = pytest.mark.filterwarnings("error::rmm_dolfinx.RmmWarning")

# Three pixels wide and two high, with a mark at the top left.
MARK = np.array([[1, 0, 0], [0, 0, 0]], dtype=np.uint8)


def png(image, **options):
    file = io.BytesIO()
    (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(file, "PNG", **options)
    return file.getvalue()


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def raw_png(width, height, bits, colour_type, rows=()):
    """A PNG of a kind that Pillow does not write."""
    chunks = [
        b"IHDR" + struct.pack(">IIBB3x", width, height, bits, colour_type),
        b"IDAT" + zlib.compress(b"".join(b"\0" + row.tobytes() for row in rows)),
        b"IEND",
    ]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )


def damaged():
    """Sound pixels under the checksum of others, which Pillow decodes without a word."""
    first, second = (raw_png(3, 2, 8, 0, 255 * each) for each in (MARK, MARK[::-1].copy()))
    return second[:-16] + first[-16:]


def painted(ground, mark, dtype=np.uint8):
    return np.array([ground, mark], dtype=dtype)[MARK]


def with_palette():
    image = Image.frombytes("P", (3, 2), MARK.tobytes())
    image.putpalette([9, 9, 9, 255, 136, 0])
    return image


def smooth_disc():
    """The share of each of 32² pixels that a disc of radius 0.3 covers, from 0 to 255."""
    x = (np.arange(256) + 0.5) / 256 - 0.5
    return (255 * (np.hypot(x, x[:, None]) < 0.3).reshape(32, 8, 32, 8).mean(axis=(1, 3))).astype(np.uint8)


@pytest.mark.parametrize(
    ("content", "ground", "mark"),
    [
        (png(painted(10, 200)), 10, 200),
        (png(MARK > 0), 0, 255),
        (png(painted(1, 40000, np.uint16)), 1, 40000),
        (png(painted((7, 7, 7), (255, 136, 0))), 7, "#ff8800"),
        (png(with_palette()), 9, "#ff8800"),
        (png(with_palette(), transparency=0), None, "#ff8800"),
        (png(painted((5, 0), (5, 255))), None, 5),
        (png(painted((1, 2, 3, 0), (1, 2, 3, 255))), None, "#010203"),
        (png(painted(10, 200), transparency=10), None, 200),
        (png(MARK == 0, transparency=1), None, 0),
        (png(painted((1, 2, 3), (1, 2, 4)), transparency=(1, 2, 3)), None, "#010204"),
        (raw_png(3, 2, 16, 2, painted((1, 1, 1), (2, 2, 2), ">u2")), 1, 2),
        (raw_png(3, 2, 16, 4, painted((300, 0), (301, 65535), ">u2")), None, 301),
        (raw_png(3, 2, 16, 6, painted((3, 3, 3, 65535), (65535, 0, 0, 65535), ">u2")), 3, "#ff0000"),
        (npy(painted(-1, 4, float)[::-1].T), -1, 4),
    ],
    ids=lambda value: "file" if isinstance(value, bytes) else None,
)
def test_pictures_as_people_save_them(shared_path, content, ground, mark):
    domain = rmm.read_image(save(shared_path / "cell", content), (3e-6, 2e-6))
    regions = {str(mark): 1} | ({} if ground is None else {str(ground): 5})
    assert {group.name: group.count for group in domain.groups if group.dim == 2} == regions
    assert np.allclose(cell_points(domain, mark).mean(axis=1) * 1e6, [[0.5, 1.5]])


def test_voxels_on_a_skew_lattice(shared_path):
    voxels = np.zeros((2, 3, 4), dtype=np.int8)
    voxels[1, 0, 2], voxels[0, 1, 1] = 7, 9
    lattice = np.array([[2, 0, 0], [1, 3, 0], [0, 1, 4]])
    domain = rmm.read_image(save(shared_path / "cell.npy", npy(voxels)), lattice=lattice, void=9, fineness=2)
    assert domain.volume == pytest.approx(23)
    assert np.allclose(
        cell_points(domain, 7).mean(axis=(0, 1)), np.array([1.5 / 2, 0.5 / 3, 2.5 / 4]) @ lattice
    )
    # The void lies flush with the left face, so one of its six walls is on the right one.
    faces = {"left": 11, "right": 12, "bottom": 8, "top": 8, "back": 6, "front": 6, "holes": 6}
    assert {name: count / 4 for (name, dim), count in counts(domain).items() if dim == 2} == faces
    assert np.array_equal(fitted_lattice(body_of(domain), None)[1][0][1], domain.facets("right"))

    specimen = domain.repeat((2, 1, 2))
    tiled = save(shared_path / "tiled.npy", npy(np.tile(voxels, (2, 1, 2))))
    direct = rmm.read_image(tiled, lattice=body_of(specimen).lattice, void=[9], fineness=2)
    assert counts(specimen) == counts(direct)
    assert len(facet_points(specimen, None)) == len(facet_points(direct, None))
    assert body_of(specimen).seams == ()


@pytest.mark.parametrize("in_alpha", [False, True])
def test_smoothed_edges_need_a_threshold(shared_path, in_alpha):
    disc = smooth_disc()
    path = save(shared_path / "disc.png", png(np.dstack([0 * disc, disc]) if in_alpha else 255 - disc))
    with pytest.raises(rmm.InputError, match="smoothed .*threshold = 127.5"):
        rmm.read_image(path, (1, 1))
    domain = rmm.read_image(path, (1, 1), threshold=127.5, void=255)
    assert domain.volume == pytest.approx(np.pi * 0.3**2, rel=0.03)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (
            png(np.pad(np.pad(np.zeros((48, 48), np.uint8), 1, constant_values=99), 2, constant_values=255)),
            {},
            "one pixel wide",
        ),
        (png(np.eye(2, dtype=bool)), {"void": "#FFFFFF"}, "only a corner"),
        (npy(MARK), {"size": (3, 2)}, "axes reversed"),
    ],
    ids=["fringe", "contact", "axes"],
)
def test_doubtful_pictures(shared_path, content, options, message):
    with pytest.warns(rmm.RmmWarning, match=message):
        rmm.read_image(save(shared_path / "cell", content), **{"size": (1, 1), **options})


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (raw_png(10**5, 10**5, 8, 0), {}, "100000 × 100000 pixels; the limit is 67,108,864"),
        (png(MARK), {"fineness": 10**4}, "the limit is"),
        (png(MARK), {"fineness": 1.5}, "whole"),
        (png(MARK), {"size": (1, 1, 1)}, "3D cell"),
        (png(MARK), {"size": None}, "size or its lattice"),
        (png(MARK), {"void": 255}, "The values are 0, 1"),
        (png(MARK), {"void": "white"}, "void must be"),
        (png(MARK), {"void": [0, 1]}, "no solid"),
        (png(MARK), {"threshold": 128}, "from 0 to 1"),
        (png(smooth_disc())[:90], {}, "cut short"),
        (damaged(), {"threshold": 128}, "a checksum does not match"),
        (b"\xff\xd8\xff\xe0", {}, "neither a PNG"),
        (npy(MARK)[:-1], {}, "cut short"),
        (npy(MARK.astype(object)), {}, "Python objects"),
        (npy(MARK * 1j), {}, "real numbers"),
        (npy(MARK * np.nan), {}, "not finite"),
        (npy(MARK / 2), {}, "not whole.*threshold = 0.25"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_pictures(shared_path, content, options, message):
    with pytest.raises(rmm.InputError, match=message):
        rmm.read_image(save(shared_path / "cell", content), **{"size": (1, 1), **options})
