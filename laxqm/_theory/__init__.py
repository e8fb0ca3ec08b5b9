"""Theory: independent crossings, turning points and adiabatic impulse. It evolves nothing."""
