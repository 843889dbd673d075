// The section of a boot whose wall is a row of half circles: x is the radius, and y the axis. Lengths in mm.
SetFactory("OpenCASCADE");
DefineConstant[diameter = 40, pitch = 16, wall = 1.5, flank = 4];  // pitch: of the folds, flank: their straight part
DefineConstant[folds = 2, divisions = 24];                         // elements along a half circle

r = pitch / 4;
middle = diameter / 2;
// Stations along the wall, each with a point on either side. A fold goes out, round, in, and round again.
n = 0;
For fold In {0:folds - 1}
  y = fold * pitch;
  xs[] = {middle - flank / 2 - r, middle - flank / 2, middle + flank / 2, middle + flank / 2 + r, middle + flank / 2, middle - flank / 2};
  ys[] = {y, y + r, y + r, y + 2 * r, y + 3 * r, y + 3 * r};
  nx[] = {1, 0, 0, 1, 0, 0};
  ny[] = {0, -1, -1, 0, 1, 1};
  For k In {0:5}
    n += 1;
    Point(100 + n) = {xs[k] - wall / 2 * nx[k], ys[k] - wall / 2 * ny[k], 0};
    Point(200 + n) = {xs[k] + wall / 2 * nx[k], ys[k] + wall / 2 * ny[k], 0};
  EndFor
EndFor
Point(101 + n) = {middle - flank / 2 - r - wall / 2, folds * pitch, 0};
Point(201 + n) = {middle - flank / 2 - r + wall / 2, folds * pitch, 0};
For k In {1:n + 1}
  Line(300 + k) = {100 + k, 200 + k};
EndFor
For k In {1:n}
  place = (k - 1) % 6;
  y = Floor((k - 1) / 6) * pitch;
  If (place == 1 || place == 4)
    Line(100 + k) = {100 + k, 101 + k};
    Line(200 + k) = {200 + k, 201 + k};
  Else
    is_outer = (place == 2 || place == 3);
    Point(400 + k) = {middle + (is_outer ? 1 : -1) * flank / 2, y + (is_outer ? 2 * r : (place == 0 ? 0 : pitch)), 0};
    Circle(100 + k) = {100 + k, 400 + k, 101 + k};
    Circle(200 + k) = {200 + k, 400 + k, 201 + k};
  EndIf
  Curve Loop(10 * k) = {300 + k, 200 + k, -(301 + k), -(100 + k)};
  Plane Surface(k) = {10 * k};
EndFor
Transfinite Curve{101:100 + n, 201:200 + n} = divisions / 2 + 1;
Transfinite Curve{301:301 + n} = 3;
Transfinite Surface{1:n};
Recombine Surface{1:n};

Physical Curve("bottom") = {301};
Physical Curve("top") = {301 + n};
Physical Curve("inside") = {101:100 + n};
Physical Curve("outside") = {201:200 + n};
Physical Surface("rubber") = {1:n};
