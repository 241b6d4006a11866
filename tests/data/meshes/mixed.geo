// The box 1 × 0.6 × 0.8: hexahedra and prisms below z = 0.4, and tetrahedra on the prisms.
// Above the hexahedra it is open, so the solid is an L-shaped prism along y.
// for v in 22 41; do
//   gmsh -3 mixed.geo -format msh$v -o mixed$v.msh
//   gmsh -3 mixed.geo -format msh$v -bin -o mixed${v}_binary.msh
// done
Point(1) = {0, 0, 0}; Point(2) = {0.5, 0, 0}; Point(3) = {1, 0, 0};
Point(4) = {1, 0.6, 0}; Point(5) = {0.5, 0.6, 0}; Point(6) = {0, 0.6, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5};
Line(5) = {5, 6}; Line(6) = {6, 1}; Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
Transfinite Curve{:} = 2; Transfinite Surface{1, 2}; Recombine Surface{2};
prisms[] = Extrude {0, 0, 0.4} { Surface{1}; Layers{1}; Recombine; };
bricks[] = Extrude {0, 0, 0.4} { Surface{2}; Layers{1}; Recombine; };
tetrahedra[] = Extrude {0, 0, 0.4} { Surface{prisms[0]}; Layers{1}; };

Physical Volume("lower", 5) = {prisms[1], bricks[1]};
Physical Volume("left arm", 6) = {prisms[1], tetrahedra[1]};
Physical Volume(7) = {bricks[1]};
Physical Surface("floor", 5) = {1, 2};
Physical Surface("lid", 12) = {tetrahedra[0]};
Physical Surface("seam", 13) = {prisms[0]};
Physical Surface("level", 14) = {prisms[0], bricks[0]};
Physical Curve("edge", 20) = {1};
Physical Point("origin", 21) = {1};
