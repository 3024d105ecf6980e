"""The picture that explains a result, with a panel for each stage of the detector."""
