_target_: eki.Frobenius
dt0: 1.0
epsilon: 1.0e-15
