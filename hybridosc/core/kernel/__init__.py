"""The native kernel. It calls a model through function pointers, so one compiled copy serves every model.

`structs`, `workspace`, `collocation` and `loading` are for Python too. The others need numba, and `loading` alone
imports them.
"""
