"""Gmsh's mesh files, from their bytes to conforming patches."""
