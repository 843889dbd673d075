// The section of an O-ring: x is the radius, and y = 0 its middle plane. Lengths in mm.
DefineConstant[inner_diameter = 20, cord = 4];  // cord: the diameter of the section
DefineConstant[divisions = 16];                 // elements along a quarter of the rim

// A square with four sectors around it.
middle = (inner_diameter + cord) / 2;
Point(9) = {middle, 0, 0};
For k In {1:4}
  angle = (k - 0.5) * Pi / 2;
  Point(k) = {middle + 0.3 * cord * Cos(angle), 0.3 * cord * Sin(angle), 0};
  Point(4 + k) = {middle + 0.5 * cord * Cos(angle), 0.5 * cord * Sin(angle), 0};
EndFor
For k In {1:4}
  Line(k) = {k, k % 4 + 1};
  Circle(4 + k) = {4 + k, 9, k % 4 + 5};
  Line(8 + k) = {k, 4 + k};
EndFor
For k In {1:4}
  Curve Loop(k) = {8 + k, 4 + k, -(k % 4 + 9), -k};
  Plane Surface(k) = {k};
EndFor
Curve Loop(5) = {1:4};
Plane Surface(5) = {5};
Transfinite Curve{1:8} = divisions + 1;
Transfinite Curve{9:12} = Ceil(0.2 * divisions) + 1;
Transfinite Surface{1:5};
Recombine Surface{1:5};

Physical Curve("outside") = {5:8};
Physical Surface("ring") = {1:5};
