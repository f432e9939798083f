"""The iteration of every other method: stages of block steps, then a multiplier step."""
