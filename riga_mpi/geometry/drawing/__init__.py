"""From drawn parts to conforming patches. A point of the plane is a complex number."""
