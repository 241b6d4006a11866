// gmsh -3 cavity.geo -o cavity.msh
SetFactory("OpenCASCADE");
Merge "cavity.step";  // the vacuum inside the cavity, in millimetres

// Two planes of symmetry leave the quarter at y > 0, z > 0.
Box(2) = {-200, 0, 0, 400, 200, 200};
BooleanIntersection(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };

planes[] = Surface In BoundingBox{-200, -1, -1, 200, 1, 200};
planes[] += Surface In BoundingBox{-200, -1, -1, 200, 200, 1};
copper[] = Surface{:};
copper[] -= planes[];
Physical Volume("vacuum") = {3};
Physical Surface("copper") = copper[];

// Few, large elements, curved to follow the walls.
Mesh.MeshSizeMin = 40;
Mesh.MeshSizeMax = 40;
Mesh.ElementOrder = 3;
Mesh.HighOrderOptimize = 1;
Mesh.Binary = 1;
