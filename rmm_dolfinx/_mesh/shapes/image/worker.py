"""Lists the arrays of an HDF5 or a VTI file, or copies one into a .npy file.

This is run as a script, and imports nothing from the package. It reads its task from stdin, and prints its
answer, both as JSON. A damaged file ends it with a status other than zero.
"""

import json
import math
import sys
from typing import Any

import numpy as np

_MOST_LISTED = 10_000


class _Refusal(Exception):
    pass


def _hdf5(path: str, name: str | None = None, target: str = "", limit: int = 0) -> dict[str, Any]:
    import h5py

    shapes = {}

    def note(key: str, item: Any) -> bool | None:
        if isinstance(item, h5py.Dataset) and item.ndim in (2, 3) and item.dtype.kind in "biuf":
            shapes[key] = item.shape
        return len(shapes) > _MOST_LISTED or None

    with h5py.File(path, "r", locking=False) as file:
        if name is None:
            # This follows no link into another file.
            file.visititems(note)
            return {"shapes": shapes}
        dataset = file[name]
        if dataset.is_virtual or dataset.external:
            raise _Refusal(f"{name!r} takes its values from other files, which are never opened.")
        if math.prod(dataset.chunks or ()) > limit:
            raise _Refusal(f"{name!r} has chunks of more than {limit:,} values.")
        np.save(target, dataset[()])
    return {}


def _vti(path: str, name: str | None = None, target: str = "", _: int = 0) -> dict[str, Any]:
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow
    from vtkmodules.vtkCommonDataModel import vtkDataObject
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
    from vtkmodules.vtkIOXML import vtkXMLImageDataReader

    # VTK reports a fault only in its messages.
    vtkOutputWindow.SetInstance(messages := vtkStringOutputWindow())
    reader = vtkXMLImageDataReader()
    reader.SetFileName(path)
    reader.UpdateInformation()
    if messages.GetOutput():
        raise OSError
    known = reader.GetOutputInformation(0)
    extent = known.Get(vtkStreamingDemandDrivenPipeline.WHOLE_EXTENT())
    points = [high - low + 1 for low, high in zip(extent[::2], extent[1::2], strict=True)]
    selections = reader.GetPointDataArraySelection(), reader.GetCellDataArraySelection()
    shapes = {
        each.GetArrayName(n): shape
        for each, shape in zip(selections, (points, [max(n - 1, 1) for n in points]), strict=True)
        for n in range(each.GetNumberOfArrays())
    }
    spacing, turn = known.Get(vtkDataObject.SPACING()), known.Get(vtkDataObject.DIRECTION())
    if not min(spacing) > 0 or (turn and not np.allclose(turn, np.eye(3).ravel())):
        raise _Refusal("its axes are turned or mirrored. Resample it along x, y and z.")
    if name is None:
        return {"shapes": shapes, "spacing": spacing}
    for each in selections:
        each.DisableAllArrays()
    selections[of_cells := selections[1].ArrayExists(name)].EnableArray(name)
    reader.Update()
    array = (reader.GetOutput().GetCellData() if of_cells else reader.GetOutput().GetPointData()).GetArray(
        name
    )
    if messages.GetOutput() or reader.GetErrorCode():
        raise OSError
    if array.GetNumberOfComponents() > 1:
        raise _Refusal(f"{name!r} has several components. A cell needs one value for each voxel.")
    np.save(target, vtk_to_numpy(array).reshape(shapes[name][::-1]).T)
    return {}


if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    kind, *arguments = json.load(sys.stdin)
    try:
        answer = (_hdf5 if kind == "HDF5" else _vti)(*arguments)
    except (_Refusal, ImportError) as refusal:
        answer = {"refusal": str(refusal)}
    print(json.dumps(answer))
