"""The matplotlib figures. Each module draws one kind, on a sheet from `canvas`."""
