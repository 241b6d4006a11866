"""G+Smo's XML files of B-spline and NURBS patches."""
