"""The CF conventions, by which other programs put an exported map in the right place."""

from ..datasets import Dataset
from ..warn import warn

_VERSION = "CF-1.9"
"""The first that allows 64-bit integers."""
_REFERENCES = "bounds", "climatology", "formula_terms", "ancillary_variables", "coordinates"
"""A coordinate's attributes that name other variables of its file, which a map does not have."""
_PURE_NUMBERS = "pvalue", "adjusted_pvalue", "ratio", "k", "n", "n_omitted", "n_blocks"


def mapping_names(grid_mapping: str) -> list[str]:
    """The variables that the attribute names, as "crs" or as "osgb: x y wgs84: lat lon"."""
    words = grid_mapping.replace(":", ": ").split()
    return [word.removesuffix(":") for word in words if word.endswith(":")] or words


def follow_cf(dataset: "Dataset", grid_mapping: str) -> "Dataset":
    """Give a map's new Dataset the attributes and the encodings that CF asks for."""
    mappings = mapping_names(grid_mapping)
    for name, coordinate in dataset.coords.variables.items():
        coordinate.attrs = {k: v for k, v in coordinate.attrs.items() if k not in _REFERENCES}
        if name in dataset.dims:  # an axis may have no missing values
            coordinate.encoding["_FillValue"] = None
    # xarray would list the mapping among the coordinates, and it is none.
    auxiliary = [str(name) for name in dataset.coords if name not in (*dataset.dims, *mappings)]
    for name in dataset.data_vars:
        variable = dataset.variables[name]
        if str(name).removesuffix("_") in _PURE_NUMBERS:
            variable.attrs.setdefault("units", "1")
        if variable.dtype.kind == "M":  # as an integer, a missing date would have no fill value
            variable.encoding["dtype"] = "float64"
        if grid_mapping:
            variable.attrs["grid_mapping"] = grid_mapping
            variable.encoding["coordinates"] = " ".join(auxiliary) or None
    dataset.attrs |= {"Conventions": _VERSION, "source": "jaxtail"}
    if absent := [name for name in mappings if name not in dataset.coords]:
        warn(
            "grid mapping",
            f"The data name the grid mapping {absent[0]!r}, but did not carry that variable, so "
            "other programs cannot place this map. Add it from the data's Dataset, with "
            f"`exported[{absent[0]!r}] = source[{absent[0]!r}]`; or open their file with "
            '`xarray.open_dataset(path, decode_coords="all")`, which attaches it.',
            doubt="",
        )
    return dataset
