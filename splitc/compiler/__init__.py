"""From a model to a plan, one file a pass."""
