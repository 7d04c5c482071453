"""Why no certified motion could be given."""


class PlanningError(RuntimeError):
    """There is no certified plan. The message names the cause."""


class NoCertificate(PlanningError):
    """No tube closes for this system, disturbance bound and gains."""


class StartBlocked(PlanningError):
    """No certified motion leads from the start."""


class GoalBlocked(PlanningError):
    """The hull and its tube do not fit at the goal."""


class NoPath(PlanningError):
    """No water is wide enough for the hull and its tube, or a search that keeps to the lattice has
    been through all of it. The message says which."""


class SearchLimit(PlanningError):
    """The search gave up. A path may still exist."""


class PlanRejected(PlanningError):
    """A plan failed the verifier. `check` names the condition that it breaks."""

    def __init__(self, check: str, detail: str) -> None:
        super().__init__(check, detail)
        self.check = check

    def __str__(self) -> str:
        return "The plan fails the {} check: {}".format(*self.args)
