"""How large a link is: nats, a correlation and a slope, each with an interval; and its shape."""
