"""Programs that make targets for a flying fleet. Copy one to start your own."""
