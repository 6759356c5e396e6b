"""The verbs that join a table, an experiment and the inference; and their report."""
