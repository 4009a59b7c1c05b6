"""Maps in the formats that clients download: NetCDF, GeoTIFF, CSV, CoverageJSON and tiles."""
