# @package parameterisation
# Pressures say little about the corners, so the prior must favour the background there.
thresholds: [-0.6, 0.6]
softness: 0.2
field:
  nu: 4
