"""Geometry formats that are not read: how to tell each, and the way from it to one that is."""

import re
from typing import NamedTuple

_MESH_IT = "mesh it with Gmsh, `gmsh -3 -order 2 FILE -o cavity.msh`, and give the .msh file"
_CONVERT = "convert it with Gmsh, `gmsh FILE -save -o cavity.msh`, and give the .msh file"
_EXPORT = "export the mesh in Gmsh's format 2.2 or 4.1, or convert it with meshio"


class Format(NamedTuple):
    """`signature` matches at the start of a file of this format; `suffixes` are its usual ones."""

    name: str
    suffixes: str
    signature: bytes
    mend: str

    @property
    def refusal(self) -> str:
        return f"is {self.name}, which is not supported; {self.mend}"


_FORMATS = (
    Format(
        "a MATLAB .mat file",
        ".mat",
        rb"MATLAB \d|# Created by Octave",
        "write the patches as text with `nrbexport` of the NURBS toolbox, and give that file",
    ),
    Format(
        "an MFEM mesh",
        "",
        rb"(#[^\n]*\n\s*)*MFEM ",
        "give the Gmsh .msh file that it came from, or NURBS patches as GeoPDEs text or G+Smo XML",
    ),
    Format("a STEP file", ".step .stp", rb"ISO-10303-21", _MESH_IT),
    Format("an IGES file", ".iges .igs", rb"[^\n]{72}S[ 0]{6}1\r?\n", _MESH_IT),
    Format("a BREP file", ".brep .brp", rb"DBRep_DrawableShape|CASCADE Topology", _MESH_IT),
    Format("a Gmsh script (.geo)", ".geo .geo_unrolled", b"", _MESH_IT),
    Format(
        "an STL surface",
        ".stl",
        rb"solid[^\n]*\n\s*facet",
        "export the solid as STEP and mesh that with Gmsh, or fill the surface there (Merge, "
        "Surface Loop, Volume), and give the .msh file",
    ),
    Format(
        "a surface mesh or a CAD system's own file",
        ".obj .ply .off .3dm .dxf .dwg .sat .x_t .x_b .sldprt .ipt .f3d .fcstd .catpart .mph .cst",
        b"",
        f"export the solid as STEP, {_MESH_IT}",
    ),
    Format("a mesh in Gmsh's format 1", ".msh1", rb"\$NOD\s", _CONVERT),
    Format("a Medit mesh", "", rb"MeshVersionFormatted", _CONVERT),
    Format("an MFEM or Medit mesh", ".mesh", b"", _EXPORT),
    Format("a VTK mesh", ".vtk .vtu", rb"# vtk DataFile|(<\?xml[^>]*>\s*)?<VTKFile", _EXPORT),
    Format("a DOLFIN or XDMF mesh", ".xdmf", rb"(<[?!][^>]*>\s*)*<(dolfin|Xdmf)", _EXPORT),
    Format("an ANSYS Fluent mesh", ".cas", rb"\(\d+ ", _EXPORT),
    Format("a Netgen mesh", ".vol", rb"(#[^\n]*\n\s*)*mesh3d", _EXPORT),
    Format("a Nastran, I-deas or MED mesh", ".bdf .nas .unv .med", b"", _CONVERT),
    Format("an Abaqus, Exodus, CGNS or SU2 mesh", ".inp .e .exo .g .cgns .su2", b"", _EXPORT),
    Format("a COMSOL mesh", ".mphtxt .mphbin", b"", f"export it as Nastran, {_CONVERT}"),
    Format("a compressed file", ".gz .zip .bz2 .xz", rb"\x1f\x8b|PK\x03\x04", "unpack it first"),
)


def by_content(head: bytes) -> Format | None:
    """The format of a file that starts with these bytes."""
    starts = (head, head.lstrip())
    known = (f for f in _FORMATS if f.signature and any(re.match(f.signature, s) for s in starts))
    return next(known, None)


def by_suffix(suffix: str) -> Format | None:
    """The format that a suffix in lower case stands for."""
    return next((known for known in _FORMATS if suffix in known.suffixes.split()), None)
