"""Named kinds of scene, each frame drawn from a seed: boards to find, and things to refuse."""
