"""A camera's messages or files, turned into a `Frame`: sensor profiles, pairing, topic
discovery.
"""
