// The half of the unit disc at x > 0, in the plane y = 0: quadrilaterals in its lower quarter and
// triangles in the upper, which faces the other way.
// gmsh -2 half_disc.geo -order 5 -bin -o half_disc.msh
Point(1) = {0, 0, 0}; Point(2) = {0, 0, -1}; Point(3) = {1, 0, 0}; Point(4) = {0, 0, 1};
Line(1) = {1, 2}; Circle(2) = {2, 1, 3}; Circle(3) = {3, 1, 4}; Line(4) = {4, 1}; Line(5) = {3, 1};
Curve Loop(1) = {1, 2, 5}; Plane Surface(1) = {1};
Curve Loop(2) = {-4, -3, 5}; Plane Surface(2) = {2};
Transfinite Curve{:} = 3; Recombine Surface{1};
Mesh.MeshSizeMin = 1;
Physical Surface("inside") = {1, 2};
Physical Curve("rim") = {2, 3};
Physical Curve("diameter") = {1, 4};
