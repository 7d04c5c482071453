"""PID-Lagrangian (Stooke, Achiam and Abbeel, 2020): a PID controller sets the multiplier."""

from .lagrangian import PPOLagrangian


class PIDLagrangian(PPOLagrangian):
    """With e = (J - d) / d, I ← (I + e)₊ and λ = (K_P e + K_I I + K_D (e - e_before)₊)₊."""

    def adapt(self, excess: float) -> None:
        rise = max(excess - self.dual.get("error", excess), 0.0)
        integral = max(self.dual["integral"] + excess, 0.0)
        control = (
            self.recipe.proportional_gain * excess
            + self.recipe.multiplier_rate * integral
            + self.recipe.derivative_gain * rise
        )
        self.dual.update(error=excess, integral=integral, multiplier=max(control, 0.0))
