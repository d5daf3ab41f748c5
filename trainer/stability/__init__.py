"""Is 1/B stable? Frozen poles, and a quadratic Lyapunov certificate for any trajectory of ρ."""

from lpvff.trainer.stability.verdict import Stability, Verdict, check_axis, check_stability

__all__ = ["Stability", "Verdict", "check_axis", "check_stability"]
