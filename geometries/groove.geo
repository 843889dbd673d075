// The section of a flange with a groove for the built-in O-ring: x is the radius. Lengths in mm.
SetFactory("OpenCASCADE");
DefineConstant[outer_diameter = 28, width = 5.4, depth = 3.1, floor = -2, fillet = 0.3];

wall = outer_diameter / 2;
Rectangle(1) = {wall - width - 2, floor - 2, 0, width + 4, depth + 2};
Rectangle(2) = {wall - width, floor, 0, width, 2 * depth, fillet};
BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }
