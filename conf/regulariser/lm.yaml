_target_: eki.LM
rho: 0.7
tau: null  # 1/rho + 1e-6
