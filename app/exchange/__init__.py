"""Use cases: keys, the life of an auction, and jobs. `service.running` starts an exchange."""
