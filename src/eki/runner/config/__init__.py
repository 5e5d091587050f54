"""From a command line to validated jobs. Only this package and the launchers see Hydra."""
