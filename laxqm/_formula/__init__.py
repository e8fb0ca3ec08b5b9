"""Formulas in text: their values, series and features."""
