"""A site: named places, the links between them, and the routes that they allow."""
