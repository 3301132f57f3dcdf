"""The one parser and evaluator of formulas, for constraints and derived metrics alike."""
