_target_: eki.Settling
growth: 1.0
tolerance: 1.0e-3
