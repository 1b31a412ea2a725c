__version__ = "0.3.0"
SOFTWARE = f"utree-py {__version__}"
