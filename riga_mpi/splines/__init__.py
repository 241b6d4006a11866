"""Vector splines on a domain: meshes, spaces, integration and fields."""
