"""Time stepping, for any model.

Members of a batch run side by side as *lanes*. A field has shape (cells, lanes) and a parameter
(1, lanes), so that the CPU's vector units work across members even in a tridiagonal solve.
"""
