// The upper half of a compression button's section: x is the radius, and y = 0 its middle plane. Lengths in mm.
DefineConstant[diameter = 29, height = 12.5];

Point(1) = {0, 0, 0};
Point(2) = {diameter / 2, 0, 0};
Point(3) = {diameter / 2, height / 2, 0};
Point(4) = {0, height / 2, 0};
For k In {1:4}
  Line(k) = {k, k % 4 + 1};
EndFor
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Transfinite Curve{1, -3} = 11 Using Progression 0.85;  // finest at the bonded rim
Transfinite Curve{2, -4} = 6;
Transfinite Surface{1};
Recombine Surface{1};

Physical Curve("middle") = {1};
Physical Curve("side") = {2};
Physical Curve("top") = {3};
Physical Surface("rubber") = {1};
