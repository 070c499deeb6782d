"""Real parts for the tests: brokers, subscribers, processes and signals."""
