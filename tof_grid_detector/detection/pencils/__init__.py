"""The paper's sections 2.2 to 2.5: from edges to two pencils of lines.

Both methods share the clusters and the coordinates. The dense transform and its sweep are `auto`'s.
"""
