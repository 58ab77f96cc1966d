import ezdxf
import pytest
from geometry.formats.specimens import read


@pytest.fixture
def space():
    return ezdxf.new(setup=["linetypes"], units=4).modelspace()


@pytest.fixture
def meshed(space, tmp_path):
    def mesh(notices=None, **sizes):
        space.doc.saveas(tmp_path / "part.dxf")
        return read(tmp_path / "part.dxf", notices, **{"mesh_size": 10} | sizes)

    return mesh
