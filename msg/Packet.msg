# What a controller tells its neighbours, 12.5 times a second. docs/network.md has the layout.

uint8[] data
