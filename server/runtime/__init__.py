"""Process-level utilities: tasks, forking, garbage collection and CPU time."""
