"""The paper's method as published, for `--policy faithful`. docs/paper.md describes it.

It reads the whole team's state, as the paper assumes that a robot can. No node may import it.
"""
