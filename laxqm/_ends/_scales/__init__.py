"""Ends at which no one variable makes H a Laurent polynomial."""
