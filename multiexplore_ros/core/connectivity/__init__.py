"""What a robot learns from beacons: neighbours, edge weights, λ2 and protected links."""
