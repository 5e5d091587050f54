"""Electrical impedance tomography."""

from eki.forward.eit.electrode_model import CompleteElectrodeModel

__all__ = ["CompleteElectrodeModel"]
