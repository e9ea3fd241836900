"""The compiled active set. It is a package of its own, since compiled code is cached by its folder."""
