"""Models: a flux, a reaction and physical scales. Nothing here knows a grid."""
