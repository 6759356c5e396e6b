"""Reading users' tables and writing results. Nothing here solves."""
