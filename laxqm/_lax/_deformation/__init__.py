"""The paper's method for any polynomial H: its partner, the flow that keeps S, and its limits."""
