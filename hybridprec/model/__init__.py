"""The design problem: options, formulas, feasibility and the evaluator."""
