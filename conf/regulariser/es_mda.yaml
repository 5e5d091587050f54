_target_: eki.ESMDA
steps: 4
schedule: null  # alphas whose reciprocals sum to 1, in place of equal steps
