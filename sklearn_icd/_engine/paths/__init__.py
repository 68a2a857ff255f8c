"""One problem under a sequence of multiples of its penalty."""
