"""What the envs are made of: a task, the lanes that run it, their seeds and their frames."""
