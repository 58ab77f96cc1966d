import gmsh
import pytest

from perfora.geometry.sources.gmsh_session import gmsh_model


@pytest.fixture
def saved_by_gmsh(tmp_path):
    """Meshes a script, and saves it under a name with some of Gmsh's mesh options."""

    def save(script, name="part.msh", partitions=0, **options):
        (tmp_path / "script.geo").write_text(script + "\n")
        with gmsh_model({f"Mesh.{option}": value for option, value in options.items()}):
            gmsh.merge(str(tmp_path / "script.geo"))
            gmsh.model.mesh.generate(3)
            if partitions:
                gmsh.model.mesh.partition(partitions)
            gmsh.write(str(tmp_path / name))
        return tmp_path / name

    return save
