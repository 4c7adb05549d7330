"""Programs that make targets for a fleet, policies and an adapter. Copy one to start your own."""
