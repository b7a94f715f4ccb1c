"""The result: what a fit says about the site, whether to trust it, and its text and files."""
