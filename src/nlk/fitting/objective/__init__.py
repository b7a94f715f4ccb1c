"""The objective: from parameters to concentrations, and from those to a loss."""
