// A quarter of the ring between two ellipses, as in NAFEMS LE1. Lengths are in metres.
size = 0.02;
Point(1) = {0, 0, 0, size};
Point(2) = {2, 0, 0, size / 4};
Point(3) = {3.25, 0, 0, size};
Point(4) = {0, 2.75, 0, size};
Point(5) = {0, 1, 0, size};

Line(1) = {2, 3};
Ellipse(2) = {3, 1, 3, 4};
Line(3) = {4, 5};
Ellipse(4) = {5, 1, 2, 2};
Curve Loop(1) = {1, 2, 3, 4};
Plane Surface(1) = {1};

Physical Curve("pulled") = {2};
Physical Surface("membrane") = {1};
