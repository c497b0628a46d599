"""Runs jobs. A crew keeps warm solver processes, and a thread supervises each job and can kill its process."""
