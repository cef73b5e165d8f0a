"""Link adaptation: which scheme, codes and precoders to use, and when to change them. It never sees the true air."""
