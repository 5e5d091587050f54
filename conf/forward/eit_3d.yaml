_target_: eki.ElectrodeCylinder
rings: 18  # edges are 3 / rings long, away from the electrodes
data_rings: 26
depth: 1.5  # the radius is 1, and the floor is at z = 0
electrodes: 32
electrode_rings: 2  # evenly spaced
heights: null  # the electrodes' centres, one number or one each, in place of those rings
coverage: 0.5
electrode_height: null  # by default, electrodes are square
contact_impedance: 0.01
current: 0.1
currents: null  # (patterns, electrodes), in place of patterns across the cylinder
driven: false  # whether electrodes are read while they carry current
solver: batched
