"""The HTTP interface: thin routes over the exchange's use cases."""
