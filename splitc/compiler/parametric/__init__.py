"""Plans that keep their parameters, and take new values of them without the model."""
