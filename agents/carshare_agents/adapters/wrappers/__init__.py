"""Looking into, copying and standing in for the wrappers of a user's env."""
