# A beacon, a ballot or a mapper's report, as compact bytes. docs/network.md has a beacon's layout.

uint8[] data
