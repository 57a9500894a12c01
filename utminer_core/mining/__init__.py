"""What both engines share between reading and writing: the question, the plan, the guard. Internal."""
