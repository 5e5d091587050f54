_target_: eki.Priors
priors: {}
correlations: null  # a list of [name, name, correlation]
initial_ensemble: null
