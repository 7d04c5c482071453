"""Robust lattice planning with a tube controller: a certified baseline, and a shield."""

from robust_planner.baseline import CertifiedBaseline
from robust_planner.certificate import Certificate, Tube, certify, strongest_wind
from robust_planner.errors import (
    GoalBlocked,
    NoCertificate,
    NoPath,
    PlanningError,
    PlanRejected,
    SearchLimit,
    StartBlocked,
)
from robust_planner.mechanics import Gains
from robust_planner.plan import Plan
from robust_planner.planner import Planner
from robust_planner.shield import SafetyShield

__all__ = [
    "Certificate",
    "CertifiedBaseline",
    "Gains",
    "GoalBlocked",
    "NoCertificate",
    "NoPath",
    "Plan",
    "PlanRejected",
    "Planner",
    "PlanningError",
    "SafetyShield",
    "SearchLimit",
    "StartBlocked",
    "Tube",
    "certify",
    "strongest_wind",
]
