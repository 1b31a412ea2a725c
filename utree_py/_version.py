__version__ = "0.2.0"
SOFTWARE = f"utree-py {__version__}"
