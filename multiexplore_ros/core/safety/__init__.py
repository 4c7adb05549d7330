"""Where a robot may go: agreements, the guard and landing sites."""
