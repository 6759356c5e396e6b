"""The command line: options in, tables and files out.

Commands import the library only when they run, so that `--help` does not wait for JAX.
"""
