"""From a user's file to tidy rows, with an account of every choice. Nothing here imports JAX."""
