"""What both engines share: the question, the plan, the guard and the pipeline. Internal."""
