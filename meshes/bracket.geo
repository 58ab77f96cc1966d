// An L-shaped bracket with a pin hole and lightening holes. Lengths are in millimetres.
SetFactory("OpenCASCADE");
Mesh.MeshSizeMax = 0.8;

Rectangle(1) = {0, 0, 0, 160, 120};
Rectangle(2) = {50, 50, 0, 150, 150, 15};
Disk(3) = {140, 25, 0, 9};
For i In {0:8}
  For j In {0:2}
    Disk(10 + 3 * i + j) = {12 + 13 * i, 12 + 13 * j, 0, 4};
  EndFor
EndFor
For i In {0:2}
  For j In {3:7}
    Disk(40 + 5 * i + j) = {12 + 13 * i, 12 + 13 * j, 0, 4};
  EndFor
EndFor
BooleanDifference(100) = {Surface{1}; Delete;}{Surface{2, 3, 10:36, 43:57}; Delete;};

Physical Curve("wall") = Curve In BoundingBox{-1, 119, -1, 51, 121, 1};
Physical Curve("pin") = Curve In BoundingBox{130, 15, -1, 150, 35, 1};
Physical Surface("steel") = {100};
