"""Everything that decides from knowledge: which scheme, codes and precoders, and when to change them."""
