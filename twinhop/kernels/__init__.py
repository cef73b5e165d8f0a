"""The compiled inner loops. Each has a plain NumPy twin in the tests.

The kernels use IEEE arithmetic in a fixed order, with no fast-math. That is a requirement: in
several schemes one host must rebuild, bit for bit, a block that another host shaped. The two
exceptions, `turn` and `weigh`, serve real air. No kernel allocates.
"""
