_target_: eki.ElectrodeDisc
rings: 44
data_rings: 48
electrodes: 16
coverage: 0.5
contact_impedance: 0.01
current: 0.1
currents: null  # (patterns, electrodes), in place of the adjacent patterns
solver: batched
