_target_: eki.ESS
threshold: 0.3333333333333333  # the effective sample size, as a share of J
