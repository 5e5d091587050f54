_target_: eki.Constant
alpha: 1.0
