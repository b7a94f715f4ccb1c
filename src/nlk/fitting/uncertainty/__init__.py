"""The uncertainty: of the samples, of the parameters, and of forecasts."""
