"""A saved basis depends on every file that a reader opens."""

import hashlib
import shutil

import pytest
from geometry.formats.specimens import FAULTS, written
from support import make_case

import perfora
from perfora.errors import InputError
from perfora.geometry.sources.checksums import checksums

XDMF = '<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain><Grid>{}</Grid></Domain></Xdmf>'


def checksum(path):
    return checksums(make_case(geometry={"mesh": str(path)}))["geometry.mesh"]


@pytest.mark.parametrize(
    "files",
    [
        {"a.inp": "*Include, input=sub/b\n", "sub/b": "*Node,\n inp=c\n", "c": "1, 0, 0"},
        {"a.inp": '*INCL, INPUT="sub\\b c"\n', "sub/b c": "*Elset, elset=A, input=d", "d": "1"},
        {"a.bdf": "INCLUDE 'sub/b'\n", "sub/b": "include c\n", "c": "GRID,1"},
        {"a.dat": "BEGIN BULK\nINCLUDE 'b'\n", "b": "GRID,1"},
        {
            "a.xdmf": XDMF.format('<xi:include href="sub/b.xml"/>'),
            "sub/b.xml": '<Geometry><DataItem Format="HDF">c.h5:points</DataItem></Geometry>',
            "sub/c.h5": "",
        },
        {
            "a.pvd": '<VTKFile><DataSet file="sub/b.pvtu"/></VTKFile>',
            "sub/b.pvtu": '<VTKFile><Piece Source="c.vtu"/></VTKFile>',
            "sub/c.vtu": "",
        },
        {"a.node": "4 3 0 0", "a.ele": "1 4 0"},
        {"a.xml": "<dolfin/>", "a_physical_region.xml": "<dolfin/>"},
    ],
    ids=lambda files: next(iter(files)),
)
def test_a_change_to_any_file_changes_the_checksum(tmp_path, files):
    paths = [written(tmp_path / name, text) for name, text in files.items()]
    seen = {checksum(paths[0])}
    for path in paths:
        path.write_bytes(path.read_bytes() + b"\n")
        seen.add(checksum(paths[0]))
    assert len(seen) == 1 + len(paths)


def test_checksums_that_saved_bases_hold_stay_the_same(tmp_path):
    """They count each file that the mesh names itself, once and in order, even in a comment."""
    deck = written(tmp_path / "a.inp", "** *Include, input=old\n*Include, input=new\n")
    for files in (
        [deck, written(tmp_path / "old", "1"), written(tmp_path / "new", "*Node\n")],
        [FAULTS / "xdmf_facets" / "m.xdmf", FAULTS / "xdmf_facets" / "m.h5"],
    ):
        digests = b"".join(hashlib.sha256(file.read_bytes()).digest() for file in files)
        assert checksum(files[0]).endswith(hashlib.sha256(digests).hexdigest()[:16])


def test_a_basis_is_refused_once_its_nodes_have_changed(tmp_path):
    folder = shutil.copytree(FAULTS / "stale_basis", tmp_path / "case")
    case = perfora.load_case(folder / "case.yaml")
    perfora.Model(case).save(folder / "basis.h5")
    shutil.copy(folder / "thick.txt", folder / "nodes.txt")
    with pytest.raises(InputError, match=r"geometry\.mesh: is a file with the checksum"):
        perfora.Model(case, basis=folder / "basis.h5")
