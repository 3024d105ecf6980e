"""The paper's sections 2.2 to 2.5, which both methods share: from edges to two pencils
of lines.
"""
