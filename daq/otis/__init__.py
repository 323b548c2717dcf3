"""The files of OTIS and OTIS-P, the transport programs of the USGS."""
