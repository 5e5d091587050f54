_target_: eki.Perturbed
localisation: null  # 3 is a good value
inflation: 1.0
