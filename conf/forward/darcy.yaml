_target_: eki.Darcy
cells: 54
data_cells: 90
wells: 8
source: 1.0
solver: batched
