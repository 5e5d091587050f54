_target_: eki.Tank
radius: 0.1  # m
depth: null  # of the water, in m
electrodes: 16
electrode_width: null  # m along the wall; by default, electrodes cover half of it
first_angle: 90  # degrees anticlockwise from the right, seen from above
clockwise: false
angles: null  # each electrode's centre in degrees, if they are not evenly spaced
heights: null  # of their centres above the floor, in m: one, or one each. This makes it 3-D
electrode_height: null  # m up the wall; by default, electrodes are square
rings: 20
mesh: null  # a Gmsh file of triangles or tetrahedra, in place of the disc
groups: null  # its electrodes' physical groups; by default electrode1, electrode2, ...
