"""What is learned of a speaker, and in what order: one loop, and a schedule for each learner."""
