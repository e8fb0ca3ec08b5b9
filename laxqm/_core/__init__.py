"""What every layer shares: errors, checks, Hamiltonians, arithmetic, parsing and printing."""
