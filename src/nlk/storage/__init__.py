"""All that nlk writes, and all HDF5. Nothing here replaces a file that nlk did not write."""

from nlk.storage._atomic import PathLike, atomic, prepare_folder, within
from nlk.storage._export import check_export, export_csv, is_stream
from nlk.storage._folder import Folder, claim
from nlk.storage._formats import (
    FORMAT_VERSION,
    Labels,
    csv_text,
    curves_from_tree,
    curves_to_tree,
    summary_text,
    write_csv,
    write_json,
    write_long_csv,
    write_text,
)
from nlk.storage._hdf5 import decoding, is_hdf5, lazy_dataset, load
from nlk.storage._save import check_save, save
from nlk.storage._seals import COMPARED
from nlk.storage._vtk import write_vtp, write_vtr

__all__ = [
    "COMPARED",
    "FORMAT_VERSION",
    "Folder",
    "Labels",
    "PathLike",
    "atomic",
    "check_export",
    "check_save",
    "claim",
    "csv_text",
    "curves_from_tree",
    "curves_to_tree",
    "decoding",
    "export_csv",
    "is_hdf5",
    "is_stream",
    "lazy_dataset",
    "load",
    "prepare_folder",
    "save",
    "summary_text",
    "within",
    "write_csv",
    "write_json",
    "write_long_csv",
    "write_text",
    "write_vtp",
    "write_vtr",
]
