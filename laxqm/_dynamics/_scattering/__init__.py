"""The limits at the ends of a sweep, through series that hand over to the integrator."""
