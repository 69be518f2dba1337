"""Pictures and scans as arrays of regions, and what can be told of them without a mesh."""
