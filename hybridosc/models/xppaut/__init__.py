"""Reads XPPAUT .ode files. A file is data: it is parsed and interpreted here, and never run as Python."""

from .assembly import read_xpp

__all__ = ["read_xpp"]
