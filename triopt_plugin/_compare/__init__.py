"""Side-by-side runs of several learners, scored by the hosts."""
