"""Vector files: GeoJSON and GeoPackage, with polygons or lines."""
