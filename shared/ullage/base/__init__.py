"""What every other part uses: time, units, encoding, saved state, logs and compilation."""
