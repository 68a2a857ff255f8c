"""What each stage of a plan does. `planning.plan` chooses them, and `drivers.run` runs them."""
