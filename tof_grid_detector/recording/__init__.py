"""Which boards to keep, what they cover, and writing them to a bag."""
