"""Files on a disk or in an object store: paths, compression, manifests and scratch data."""
