_target_: eki.Priors
priors: {}
initial_ensemble: null
