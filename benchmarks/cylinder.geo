// Palace's cylinder, in centimetres, as about 2,000 curved tetrahedra.
// gmsh -3 cylinder.geo -format msh22 -bin -o cylinder.msh
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 0, 0, 5.48, 2.74};
Physical Volume("teflon", 1) = {1};
Physical Surface("wall", 1) = {1, 2, 3};
Mesh.MeshSizeMin = 0.69;
Mesh.MeshSizeMax = 0.69;
Mesh.ElementOrder = 2;
