"""The lock that every call of the NetCDF library holds, closing too, as it is not thread-safe."""

from threading import RLock

NETCDF_LOCK = RLock()
