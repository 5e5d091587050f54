_target_: eki.SquareRoot
localisation: null
inflation: 1.0
