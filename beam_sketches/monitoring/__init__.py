"""Continuous monitoring of F_p over many sites, without Beam. `MonitorMoment` runs these classes."""

from ._protocol import Coordinator, Site

__all__ = ["Coordinator", "Site"]
