"""The NetCDF library is not safe in threads, so every use of it, closing too, holds this lock."""

from threading import RLock

NETCDF = RLock()
