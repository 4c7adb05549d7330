# A controller's beacon or a planner's ballot, as compact bytes. docs/network.md has the layout.

uint8[] data
