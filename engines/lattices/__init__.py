"""Methods that work backwards through a tree or a grid."""
