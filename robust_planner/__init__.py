"""Robust lattice planning with a tube controller: a certified baseline, and a shield.

It may import `ship_env`, and not `shipwind`. docs/architecture.md has its layers.
"""

from robust_planner.errors import (
    GoalBlocked,
    NoCertificate,
    NoPath,
    PlanningError,
    PlanRejected,
    SearchLimit,
    StartBlocked,
)
from robust_planner.lattice.lattice_planner import LatticePlanner, Trajectory
from robust_planner.lattice.model import Move, NominalModel
from robust_planner.planning.planner import Planner
from robust_planner.proof.certificate import Certificate, certify, strongest_wind
from robust_planner.proof.falsifier import Falsification, falsify
from robust_planner.proof.plan import Plan
from robust_planner.proof.specification import Tube
from robust_planner.tubes.error_model import Envelope
from robust_planner.tubes.mechanics import EulerLagrange, Gains, Group
from robust_planner.tubes.tube_design import ErrorBounds, design_tube
from robust_planner.wrappers.baseline import CertifiedBaseline
from robust_planner.wrappers.shield import SafetyShield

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
