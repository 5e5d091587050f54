_target_: eki.LMTempered
rho: 0.7
