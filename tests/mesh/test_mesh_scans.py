"""Scans in each format: their axes, their limits, and damaged files."""

import io
import zipfile

import h5py
import numpy as np
import pytest
import pyvista
import tifffile
from hypothesis import given, settings, strategies as st
from PIL import Image

import rmm_dolfinx as rmm
from rmm_dolfinx._mesh.shapes.image.meshing import source_of

pytestmark = [pytest.mark.serial, pytest.mark.filterwarnings("error::rmm_dolfinx.RmmWarning")]

# Indexed by x, y and z. No turn or mirror leaves it as it is.
BODY = np.full((6, 5, 7), 10, dtype=np.uint8)
BODY[:3, 0, 0] = BODY[0, :2, 0] = 200
BODY[4, 3, 5] = 90
# As slices are seen: the first at z = 0, and the top row at the largest y.
SLICES = BODY.T[:, ::-1]
SIZE = (6, 5, 7)


def values(domain):
    voxels = source_of(domain).voxels
    return np.array([int(name) for name in voxels.names])[voxels.labels]


def pillow_stack(path, slices=SLICES, **options):
    first, *others = map(Image.fromarray, np.ascontiguousarray(slices))
    first.save(path, "TIFF", save_all=True, append_images=others, **options)


def folder(path, suffix=".png", numbers=range(8, 15)):
    path.mkdir()
    for number, rows in zip(numbers, SLICES, strict=False):
        Image.fromarray(rows.copy()).save(path / f"scan2_{number}{suffix}")
    (path / "notes.txt").write_text("not a slice")


def hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array, compression="gzip")


def npz(path, **arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def vti(path, on_cells=True, binary=True, **arrays):
    image = pyvista.ImageData(dimensions=np.add(BODY.shape, on_cells), spacing=(0.5, 0.5, 0.5))
    for name, array in (arrays or {"phase": BODY}).items():
        (image.cell_data if on_cells else image.point_data)[name] = array.ravel("F")
    image.save(path.with_suffix(".vti"), binary=binary)
    path.with_suffix(".vti").rename(path)


RAW = {"pixels": SIZE, "dtype": "uint8"}
FORMATS = {
    "TIFF": (pillow_stack, {}),
    "TIFF with LZW": (lambda path: pillow_stack(path, compression="tiff_lzw"), {}),
    "ImageJ": (
        lambda path: tifffile.imwrite(path, SLICES.astype(np.uint16), imagej=True, metadata={"axes": "ZYX"}),
        {},
    ),
    "BigTIFF of integers": (
        lambda path: tifffile.imwrite(path, SLICES.astype(">i8"), bigtiff=True, compression="zlib"),
        {},
    ),
    "TIFF in RGB": (
        lambda path: tifffile.imwrite(path, SLICES[..., None].repeat(3, 3), photometric="rgb"),
        {},
    ),
    "PNG slices": (folder, {}),
    "TIFF slices": (lambda path: folder(path, ".TIF", range(0, 70, 10)), {}),
    "raw": (lambda path: BODY.T.tofile(path), RAW),
    "big-endian raw": (lambda path: BODY.T.astype(">u2").tofile(path), RAW | {"dtype": ">uint16"}),
    "NPZ": (lambda path: npz(path, phase=BODY), {}),
    "NPZ of two": (lambda path: npz(path, other=0 * BODY, phase=BODY.T), {"dataset": "phase", "axes": "zyx"}),
    "HDF5": (lambda path: hdf5(path, phase=BODY, spacing=[1, 1, 1]), {}),
    "HDF5 of two": (
        lambda path: hdf5(path, other=BODY, **{"scan/phase": BODY.transpose(1, 2, 0)}),
        {"dataset": "/scan/phase", "axes": "yzx"},
    ),
    "VTI": (vti, {}),
    "VTI of points": (lambda path: vti(path, False, False, a=0 * BODY, b=BODY), {"dataset": "b"}),
}


@pytest.mark.parametrize("name", FORMATS)
def test_the_axes_of_each_format(tmp_path, name):
    write, options = FORMATS[name]
    write(path := tmp_path / "scan")
    assert np.array_equal(values(rmm.read_image(path, SIZE, **options)), BODY)


def test_the_mesh_of_a_scan_has_its_axes_and_a_vti_file_its_size(tmp_path):
    vti(path := tmp_path / "scan")
    domain = rmm.read_image(path)
    assert np.allclose(domain.bounds[1], [3, 2.5, 3.5])
    assert np.array_equal(domain.cells(90), domain.cells(rmm.where("x == 2.25 and y == 1.75 and z == 2.75")))


@pytest.mark.parametrize("kind", ["TIFF", "BMP", "GIF", "PPM", "WEBP", "JPEG"])
def test_the_usual_pictures(tmp_path, kind):
    marked = np.zeros((48, 32), dtype=np.uint8)
    marked[:16, 24:] = 255
    Image.fromarray(marked.T[::-1].copy()).save(path := tmp_path / "cell", kind, lossless=True)
    assert np.array_equal(values(rmm.read_image(path, (3, 2), threshold=128)), marked)


def test_a_large_scan_answers_without_its_mesh(tmp_path):
    block = np.zeros((210, 200, 200), dtype=bool)
    block[10:20, 5:, :100] = True
    np.save(path := tmp_path / "scan.npy", block)
    domain = rmm.read_image(path, (2.1, 2, 2), void=0)
    assert (domain.dim, domain.num_cells, domain.cell_type) == (3, 195_000, "hexahedron")
    assert domain.volume == pytest.approx(0.195)
    assert np.allclose(domain.bounds, [[0.1, 0.05, 0], [0.2, 2, 1]])
    with pytest.raises(rmm.InputError, match='may have 8,000,000.*element = "Q1"'):
        domain.cells()


def test_a_mesh_that_is_made_late_is_the_same(tmp_path):
    block = np.zeros((800, 700), dtype=bool)
    block[5:9, 3] = True
    np.save(path := tmp_path / "cell.npy", block)
    domain = rmm.read_image(path, lattice=[[8, 0], [-1, 7]], void=0)
    x = domain.mesh.geometry.x[:, :2]
    assert np.allclose(domain.bounds, [x.min(axis=0), x.max(axis=0)])
    assert len(domain.cells(1)) == domain.num_cells == 4


def linked(path):
    hdf5(other := path.with_name("secret"), phase=BODY)
    with h5py.File(path, "w") as file:
        file["phase"] = h5py.ExternalLink(other, "phase")


def stored_outside(path):
    BODY.tofile(other := path.with_name("secret"))
    with h5py.File(path, "w") as file:
        file.create_dataset("phase", BODY.shape, BODY.dtype, external=[(other, 0, BODY.size)])


def huge_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("phase", (10**5,) * 3, "u1", chunks=(8, 8, 8))


def huge_npz(path):
    with zipfile.ZipFile(path, "w") as archive, archive.open("phase.npy", "w") as file:
        np.lib.format.write_array_header_1_0(
            file, {"shape": (10**5,) * 3, "descr": "u1", "fortran_order": False}
        )


def edited(write, edit):
    def both(path):
        write(path)
        path.write_bytes(edit(path.read_bytes()))

    return both


def with_odd_slice(path):
    folder(path)
    Image.new("L", (6, 4)).save(path / "scan2_15.png")


@pytest.mark.parametrize(
    ("write", "options", "message"),
    [
        (edited(pillow_stack, lambda data: data[: len(data) // 2]), {}, "cut short"),
        (
            edited(FORMATS["ImageJ"][0], lambda data: data.replace(b"images=7", b"images=9")),
            {},
            "should have 9 pages",
        ),
        (lambda path: tifffile.imwrite(path, np.stack([SLICES] * 2, 1), imagej=True), {}, "several channels"),
        (pillow_stack, {"size": (1, 1)}, "6 × 5 × 7 pixels, but .* 2D"),
        (pillow_stack, {"axes": "zyx"}, "axes of its own"),
        (pillow_stack, {"fineness": 100}, "the limit is 134,217,728"),
        (lambda path: folder(path, numbers=[1, 2, 4, 5]), {}, "scan2_4.png follows scan2_2.png"),
        (lambda path: folder(path, numbers=[1, 2, "top"]), {}, "differ only in their last number"),
        (lambda path: path.mkdir(), {}, "but has 0"),
        (with_odd_slice, {}, "scan2_15.png differs from scan2_8.png"),
        (lambda path: BODY.tofile(path), {}, "give its pixels and its dtype"),
        (lambda path: BODY.tofile(path), {"pixels": SIZE}, "needs both"),
        (lambda path: BODY.tofile(path), RAW | {"dtype": "uint16"}, "210 bytes, but .* take 420"),
        (lambda path: BODY.tofile(path), RAW | {"dtype": "O"}, "dtype must be one of"),
        (lambda path: npz(path, a=BODY, b=BODY), {}, "Name one as the dataset: 'a', 'b'"),
        (lambda path: npz(path, phase=BODY), {"dataset": "phases"}, "Did you mean 'phase'"),
        (lambda path: npz(path, phase=BODY), {"axes": "xxy"}, "each of the letters xyz once"),
        (lambda path: npz(path, phase=BODY.astype(object)), {}, "Python objects"),
        (huge_npz, {}, "the limit is"),
        (huge_hdf5, {}, "the limit is"),
        (linked, {"dataset": "phase"}, "no array"),
        (stored_outside, {}, "from other files"),
        (edited(FORMATS["HDF5"][0], lambda data: data[:-40]), {}, "cut short"),
        (edited(vti, lambda data: data[:-90]), {}, "cut short"),
        (edited(vti, lambda data: data.replace(b"0 6 0 5 0 7", b"0 9999 0 9999 0 9999")), {}, "the limit is"),
        (edited(vti, lambda data: data.replace(b'Spacing="0.5', b'Spacing="-0.5')), {}, "mirrored"),
        (
            lambda path: path.write_bytes(b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 6 5\n"),
            {},
            "neither a PNG",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_scans(tmp_path, write, options, message):
    write(path := tmp_path / "scan")
    with pytest.raises(rmm.InputError, match=message):
        rmm.read_image(path, **{"size": SIZE, **options})


def contents(kind):
    file = io.BytesIO()
    if kind == "NPY":
        np.save(file, BODY)
    elif kind == "NPZ":
        np.savez_compressed(file, phase=BODY)
    elif kind == "stack":
        tifffile.imwrite(file, SLICES, compression="zlib")
    else:
        Image.fromarray(SLICES[0].copy()).save(file, kind)
    return file.getvalue()


@pytest.mark.filterwarnings("ignore::rmm_dolfinx.RmmWarning")
@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(
    kind=st.sampled_from(["NPY", "NPZ", "stack", "PNG", "TIFF", "BMP", "GIF", "PPM"]),
    edits=st.lists(
        st.tuples(st.floats(0, 0.999), st.integers(0, 3), st.binary(max_size=3)), min_size=1, max_size=3
    ),
)
def test_a_mutated_file_is_read_or_refused(tmp_path_factory, kind, edits):
    """Where the format has a checksum, it is never read as another cell."""
    data, is_stack = bytearray(contents(kind)), kind in ("NPY", "NPZ", "stack")
    for at, length, new in edits:
        data[int(at * len(data)) : int(at * len(data)) + length] = new
    (path := tmp_path_factory.getbasetemp() / "mutated").write_bytes(data)
    try:
        domain = rmm.read_image(path, SIZE[: 2 + is_stack])
    except rmm.InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert domain.volume <= 1.000001 * np.prod(SIZE[: 2 + is_stack])
        assert kind not in ("NPZ", "PNG") or np.array_equal(
            values(domain), BODY if is_stack else BODY[..., 0]
        )
