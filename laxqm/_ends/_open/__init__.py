"""Ends under loss, gain or collapse operators."""
