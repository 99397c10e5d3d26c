from ._record import Record

__all__ = ["Record"]
