"""A mesh with one step's estimate at its nodes, as NetCDF after the conventions UGRID 1.0."""

from pathlib import Path

import netCDF4
import numpy as np

from airassim.core.mesh import Mesh
from airassim.core.netcdf_lock import NETCDF_LOCK
from airassim.writers.maps.description import Frame, MapDescription, warning_attribute
from airassim.writers.maps.netcdf import Variables, add_layer, add_time_variables, frame_values

_TOPOLOGY = {
    "cf_role": "mesh_topology",
    "long_name": "triangles on which the analysis was solved",
    "topology_dimension": np.int32(2),
    "node_coordinates": "lon lat",
    "face_node_connectivity": "face_nodes",
    "face_dimension": "face",
}
_FACES = {
    "cf_role": "face_node_connectivity",
    "long_name": "corners of each triangle, anticlockwise",
    "start_index": np.int32(0),
}
_ON_NODES = {"mesh": "mesh", "location": "node", "coordinates": "lon lat", "grid_mapping": "crs"}


def write_ugrid(path: Path, description: MapDescription, mesh: Mesh, frame: Frame) -> None:
    import pyproj

    nodes = mesh.nodes
    lon = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
    lat = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
    # Across the 180th meridian, a triangle must not go around the Earth.
    east = nodes.lon % 360 if np.ptp(nodes.lon[mesh.faces], axis=1).max() > 180 else nodes.lon
    variables: Variables = {
        "mesh": ((), np.int32(0), _TOPOLOGY),
        # QGIS takes the system from the code.
        "crs": ((), np.int32(0), pyproj.CRS("EPSG:4326").to_cf() | {"epsg": np.int32(4326)}),
        "lon": (("node",), east, lon),
        "lat": (("node",), nodes.lat, lat),
        "face_nodes": (("face", "corner"), mesh.faces.astype("i4"), _FACES),
    }
    sizes = {"time": None, "bounds": 2, "node": len(nodes), "face": len(mesh.faces), "corner": 3}
    with NETCDF_LOCK, netCDF4.Dataset(path, "w") as file:
        file.setncatts(description.attributes() | {"Conventions": "CF-1.8 UGRID-1.0"})
        file.setncatts(warning_attribute([frame.warning]))
        for name, size in sizes.items():
            file.createDimension(name, size)
        for name, (dims, values, attributes) in variables.items():
            file.createVariable(name, values.dtype, dims).setncatts(attributes)
            file[name][...] = values
        add_time_variables(file, "time", "time_bounds", "basis")
        for name, value in frame_values(description, frame).items():
            file[name][0] = value
        for name, values in frame.estimate.layers().items():
            add_layer(file, name, ("node",), description.layer_attributes(name) | _ON_NODES)
            file[name][0] = values
