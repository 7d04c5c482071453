"""Robust lattice planning with a tube controller: a certified baseline, and a shield."""

from robust_planner.baseline import CertifiedBaseline
from robust_planner.certificate import Certificate, Tube, certify, strongest_wind
from robust_planner.error_model import Envelope
from robust_planner.errors import (
    GoalBlocked,
    NoCertificate,
    NoPath,
    PlanningError,
    PlanRejected,
    SearchLimit,
    StartBlocked,
)
from robust_planner.falsifier import Falsification, falsify
from robust_planner.lattice_planner import LatticePlanner, Trajectory
from robust_planner.mechanics import EulerLagrange, Gains, Group
from robust_planner.model import Move, NominalModel
from robust_planner.plan import Plan
from robust_planner.planner import Planner
from robust_planner.shield import SafetyShield
from robust_planner.tube_design import ErrorBounds, design_tube

__all__ = [
    "Certificate",
    "CertifiedBaseline",
    "Envelope",
    "ErrorBounds",
    "EulerLagrange",
    "Falsification",
    "Gains",
    "GoalBlocked",
    "Group",
    "LatticePlanner",
    "Move",
    "NoCertificate",
    "NoPath",
    "NominalModel",
    "Plan",
    "PlanRejected",
    "Planner",
    "PlanningError",
    "SafetyShield",
    "SearchLimit",
    "StartBlocked",
    "Trajectory",
    "Tube",
    "certify",
    "design_tube",
    "falsify",
    "strongest_wind",
]
