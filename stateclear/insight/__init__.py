"""A published result, explained: why each bid fared as it did, the curves of a contract, and the day at a glance."""
