"""swmm-toolkit has SWMM's engine, but no program that starts it."""

from swmm.toolkit import solver

solver.swmm_run("catchment.inp", "catchment.rpt", "")
