"""How large a link is: nats and a correlation, each with an interval."""
