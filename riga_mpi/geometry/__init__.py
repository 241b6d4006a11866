"""The cavity's shape: knots, NURBS patches, domains, built-in shapes and file readers."""
