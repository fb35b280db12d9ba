"""The paper's four convex subproblems as PICOS problems that can be extended, solved and read back."""

from .subproblems import AnalogHardBuilder, AnalogSoftBuilder, DigitalHardBuilder, DigitalSoftBuilder

__all__ = ["AnalogHardBuilder", "AnalogSoftBuilder", "DigitalHardBuilder", "DigitalSoftBuilder"]
