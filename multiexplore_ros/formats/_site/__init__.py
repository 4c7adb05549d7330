"""Turns site files into voxel maps. Only the readers' functions import the `sites` extra."""
