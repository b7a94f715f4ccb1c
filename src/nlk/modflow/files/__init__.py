"""MODFLOW's own files: where they are, and what they hold. This is the only home of FloPy."""
