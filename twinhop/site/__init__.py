"""The route search across a site: rates by formula, for pairs, half duplex and true full duplex."""
