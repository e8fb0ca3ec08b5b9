"""The limits at the ends of a sweep, through series that are matched to the integrator."""
