"""What every node shares: topics, quality of service, conversion and start-up."""
