"""Buildings and roads by colour regions and readable rules (Kasimov's object-based method)."""

from uav_fusion.objects.rules.finding import RuleResult, Steps, find_by_rules

__all__ = ["RuleResult", "Steps", "find_by_rules"]
