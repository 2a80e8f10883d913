"""What a scenario advises: prices, an experiment, and the checks that come before either."""
