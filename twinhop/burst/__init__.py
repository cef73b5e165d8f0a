"""A file as one burst of samples, and back: the front end and the PHY over one hop, with no plan and no feedback."""
