"""The paper's own studies: Monte Carlo, triggering, and the comparison of tables."""
