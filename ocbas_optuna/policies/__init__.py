"""Who gets the next time. Pass one of these, or its name, as `policy=`."""

from .equal import Equal
from .ocba import OCBA
from .ocbas import OCBAS
from .ocbas_plus import OCBASPlus

__all__ = ["OCBA", "OCBAS", "Equal", "OCBASPlus"]
